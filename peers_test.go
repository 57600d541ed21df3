package freshet_test

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet"
)

// openHidden starts a node that listens nowhere.
func openHidden(t *testing.T, through node) node {
	return open(t, freshet.Options{Home: t.TempDir(), Listen: []string{"none"}, Join: through.Invite()})
}

func TestAPeerThatListensNowhereReadsAndPublishes(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		nodes := chain(t, 3, opts)
		hidden := openHidden(t, nodes[0]).restart()
		if listen := hidden.status().Listen; len(listen) != 0 {
			t.Fatalf("it listens on %v", listen)
		}
		latest, dir := freshet.Freshness{Latest: true}, t.TempDir()
		write(t, dir, "file", []byte("for it"))
		hidden.wantFile(nodes[2].publish(dir, freshet.PublishOptions{}).Name+"/file", latest, []byte("for it"))

		write(t, dir, "file", noise(1, 100<<10))
		name := hidden.publish(dir, freshet.PublishOptions{}).Name
		// It cannot have dialled a newcomer unasked, even one that has its own invite.
		nodes = append(nodes, open(t, freshet.Options{Join: nodes[2].Invite()}), open(t, freshet.Options{Join: hidden.Invite()}))
		for _, n := range nodes {
			n.wantFile(name+"/file", latest, noise(1, 100<<10))
		}
		write(t, dir, "file", []byte("second"))
		hidden.publish(dir, freshet.PublishOptions{})
		for _, n := range nodes {
			n.awaitVersion(name, 2)
			n.wantFile(name+"/file", session, []byte("second"))
		}
	})
}

func TestTwoPeersThatListenNowhereShareThroughCopies(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		hub, dir := open(t, opts), t.TempDir()
		write(t, dir, "file", noise(1, 100<<10))
		name := openHidden(t, hub).publish(dir, freshet.PublishOptions{Copies: 1}).Name
		openHidden(t, hub).wantFile(name+"/file", session, noise(1, 100<<10))
	})
}

func TestListeningNowhereExcludesAddresses(t *testing.T) {
	_, err := freshet.Open(t.Context(), freshet.Options{Home: t.TempDir(), Listen: []string{"none", tcp}})
	if !errors.Is(err, freshet.ErrInvalid) {
		t.Errorf("got %v", err)
	}
}

func TestNoRequestMakesANodeDialAnAddress(t *testing.T) {
	outside, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(t, err)
	defer outside.Close()
	host := outside.Addr().String()
	addr := fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", outside.Addr().(*net.TCPAddr).Port)

	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		nodes, dir := chain(t, 2, opts), t.TempDir()
		write(t, dir, "file", []byte("text"))
		path, reader := "/ipns/"+nodes[0].publish(dir, freshet.PublishOptions{}).Name+"/file", nodes[1]
		addr := addr + "/p2p/" + nodes[0].status().Peer

		reader.wantFile("http://"+host+path, session, []byte("text"))
		for _, ref := range []string{"http://" + host + "/file", "/ipns/" + host, "ipfs://" + host, addr, addr + path} {
			if _, err := reader.Resolve(t.Context(), ref, session); err == nil {
				t.Errorf("%s resolved", ref)
			}
		}
		for _, target := range []string{"http://" + host + path, "/ipns/" + host + "/", addr, path + "?provider=" + url.QueryEscape(addr)} {
			r := httptest.NewRequest(http.MethodGet, target, nil)
			for _, header := range []string{"X-Forwarded-Host", "Referer", "Origin"} {
				r.Header.Set(header, host)
			}
			reader.Handler().ServeHTTP(httptest.NewRecorder(), r)
		}
	})
	check(t, outside.SetDeadline(time.Now().Add(50*time.Millisecond)))
	if conn, err := outside.Accept(); err == nil {
		conn.Close()
		t.Error("a node dialled the address")
	}
}
