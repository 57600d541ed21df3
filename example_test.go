package freshet_test

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/libp2p/go-libp2p"

	"github.com/freshet-p2p/freshet"
)

// One node publishes a folder, and another reads it as a file system.
func Example() {
	ctx := context.Background()
	dir := or(os.MkdirTemp("", "example"))
	defer os.RemoveAll(dir)
	loopback := []string{"/ip4/127.0.0.1/tcp/0"} // leave Listen out to accept peers from anywhere

	publisher := or(freshet.Open(ctx, freshet.Options{Home: filepath.Join(dir, "a"), Listen: loopback}))
	defer publisher.Close()
	site := or(publisher.Publish(ctx, "examples/site", freshet.PublishOptions{}))

	reader := or(freshet.Open(ctx, freshet.Options{Home: filepath.Join(dir, "b"), Listen: loopback, Join: publisher.Invite()}))
	defer reader.Close()
	files := or(reader.FS(ctx, site.Name, freshet.Freshness{Latest: true}))
	fmt.Println(or(fs.Glob(files, "*/index.html")))
	// Output: [how/index.html]
}

func ExampleNode_Watch() {
	ctx := context.Background()
	dir := or(os.MkdirTemp("", "example"))
	defer os.RemoveAll(dir)
	node := or(freshet.Open(ctx, freshet.Options{Home: filepath.Join(dir, "home"), Listen: []string{"none"}}))
	defer node.Close()

	publish := func(text string) freshet.Published {
		path := filepath.Join(dir, "motd")
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			log.Fatal(err)
		}
		return or(node.Publish(ctx, path, freshet.PublishOptions{}))
	}
	name := publish("hello\n").Name
	for v, err := range node.Watch(ctx, name) {
		fmt.Printf("version %d: ", or(v, err).Version)
		or(node.Copy(ctx, v.CID, os.Stdout, freshet.ReadOptions{}))
		if v.Version == 2 {
			break
		}
		publish("goodbye\n")
	}
	// Output:
	// version 1: hello
	// version 2: goodbye
}

func ExampleNode_Handler() {
	ctx := context.Background()
	home := or(os.MkdirTemp("", "example"))
	defer os.RemoveAll(home)
	node := or(freshet.Open(ctx, freshet.Options{Home: home, Listen: []string{"none"}}))
	defer node.Close()
	site := or(node.Publish(ctx, "examples/site", freshet.PublishOptions{}))

	mux := http.NewServeMux()
	mux.Handle("/ipns/", node.Handler())
	mux.HandleFunc("/hello", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "a route of your own") })
	server := httptest.NewServer(mux)
	defer server.Close()

	response, err := http.Get(server.URL + "/ipns/" + site.Name + "/style.css")
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	fmt.Println(response.Status, response.Header.Get("Freshet-Version"))
	// Output: 200 OK 1
}

// A program that uses libp2p already can lend the node its host.
func ExampleOpen_host() {
	ctx := context.Background()
	home := or(os.MkdirTemp("", "example"))
	defer os.RemoveAll(home)
	host := or(libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0")))
	defer host.Close()

	node := or(freshet.Open(ctx, freshet.Options{Home: home, Host: host}))
	defer node.Close()
	fmt.Println(or(node.Status(ctx)).Peer == host.ID().String())
	// Output: true
}

// or returns its value, or ends the program.
func or[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
