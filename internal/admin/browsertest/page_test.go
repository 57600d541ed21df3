package browsertest

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/admin"
	"github.com/freshet-p2p/freshet/internal/demo"
)

const exampleSite = "../../../examples/site"

func serve(t *testing.T, node admin.Node, network *demo.Network) *admin.Server {
	server, err := admin.Serve(node, admin.Options{Addr: "127.0.0.1:0", Demo: network})
	check(t, err)
	t.Cleanup(server.Close)
	return server
}

func startNode(t *testing.T, join string) *freshet.Node {
	node, err := freshet.Open(t.Context(), freshet.Options{Home: t.TempDir(), Listen: []string{"/ip4/127.0.0.1/tcp/0"}, Join: join})
	check(t, err)
	t.Cleanup(func() { check(t, node.Close()) })
	return node
}

func TestThePageFollowsANodeUntilItStops(t *testing.T) {
	t.Parallel()
	node := startNode(t, "")
	b := open(t, serve(t, node, nil).URL)
	b.await("#peers-note", "None is connected")
	b.wantToFit("empty")

	publisher := startNode(t, node.Invite())
	published, err := publisher.Publish(t.Context(), exampleSite, freshet.PublishOptions{})
	check(t, err)
	_, err = node.Copy(t.Context(), "/ipns/"+published.Name+"/index.html", io.Discard, freshet.ReadOptions{})
	check(t, err)
	status, err := publisher.Status(t.Context())
	check(t, err)
	b.await("#peers", status.Peer[len(status.Peer)-8:])
	b.await("#names", "Arrive in 1 hop")
	b.await("#reads", "such as the publisher 2 ")
	b.wantToFit("node")
	b.wantNoFaults()

	check(t, node.Close())
	b.await("#gone:not([hidden])", "The node has stopped")
	b.wantToFit("gone")
	if len(b.faultsSoFar()) == 0 {
		t.Error("the failed request was not noted, so other faults would go unseen too")
	}
}

type fixedNode freshet.Status

func (n fixedNode) Status(context.Context) (freshet.Status, error) { return freshet.Status(n), nil }

func (fixedNode) Attachment(context.Context, string) (freshet.Attachment, error) {
	return freshet.Attachment{}, nil
}

func TestUsersTextStaysText(t *testing.T) {
	t.Parallel()
	hostile := `"><img src=x onerror=alert(1)><script>alert(2)</script>` + strings.Repeat("W", 80)
	b := open(t, serve(t, fixedNode{
		Peer: hostile, Router: "walk", Gateway: "http://127.0.0.1:1", Started: time.Now(),
		Peers: 1, Connected: []freshet.PeerStatus{{Peer: hostile}}, Pins: []string{hostile},
		Rollouts: []freshet.Rollout{
			{Label: hostile, Version: 2, Size: 100, Readers: 3, Finished: 1, Neighbours: []freshet.Neighbour{{Peer: hostile, Received: 1 << 52}}},
			{ID: "00ff", Fetching: true, Neighbours: []freshet.Neighbour{{Peer: "silent"}}},
		},
		Names: []freshet.NameStatus{
			{Name: hostile, Label: hostile, Version: 1, Attached: true, Superseded: true, Copies: 2},
			{Name: "k51-far-down", Version: 1234, Attached: true, Depth: 5, Parent: hostile, Children: 32},
			{Name: "k51-orphaned", Version: 7},
		},
	}, nil).URL)
	b.await("#names", hostile)
	b.await("#facts", hostile)
	b.await("#rollouts", hostile)
	b.await("#rollouts", "1 of 3 readers finished")
	b.await("#names", "Cut off from the publisher")
	b.await("#peers-note", "The walk router gives peers no colours")
	if made := eval[int](b, `document.querySelectorAll("main img, main script").length`); made != 0 {
		t.Errorf("the text made %d elements", made)
	}
	b.wantToFit("hostile")
	b.wantNoFaults()
}

func TestTheDemoShowsEveryPeerAndLinksToItsSite(t *testing.T) {
	t.Parallel()
	network, err := demo.Start(t.Context(), demo.Config{Peers: 4, Files: 20, Every: time.Second})
	check(t, err)
	stopped := make(chan error)
	go func() { stopped <- network.Run(t.Context(), func(demo.Update) error { return nil }) }()
	t.Cleanup(func() {
		check(t, <-stopped)
		check(t, network.Close())
	})

	b := open(t, serve(t, network.Publisher(), network).URL)
	b.await("#figures", "to reach 4 peers")
	b.await("#network", "Peer 3")
	if drawn := eval[int](b, `document.querySelectorAll("#tree .publisher, #tree .reader").length`); drawn != 4 {
		t.Errorf("the tree has %d peers", drawn)
	}
	b.wantToFit("demo")
	b.wantNoFaults()
	b.do(chromedp.Navigate(eval[string](b, `document.getElementById("site").href`)))
	b.await("h1", "This is version")
	b.wantToFit("demo-site")
}

func TestTheExampleSite(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(http.FileServer(http.Dir(exampleSite)))
	t.Cleanup(server.Close)
	b := open(t, server.URL+"/")
	b.wantToFit("example")
	b.do(chromedp.Navigate(server.URL + "/how/"))
	b.await("h1", "How your edit travels")
	b.wantToFit("example-how")
	b.wantNoFaults()
}
