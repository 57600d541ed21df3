package freshet_test

import (
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet"
)

func TestANodeThatIsCutOffSaysSo(t *testing.T) {
	t.Parallel()
	nodes := chain(t, 2, freshet.Options{})
	dir, files := newSite(t)
	name := nodes[0].publish(dir, freshet.PublishOptions{}).Name
	publisher, err := nodes[0].Status(t.Context())
	check(t, err)
	asked := time.Now()
	nodes[1].wantFile(name+"/index.html", freshet.Freshness{Latest: true}, files["index.html"])
	if w, _ := nodes[1].get("/ipns/" + name + "/index.html"); w.Header().Get("Freshet-Stale") != "" {
		t.Error("an attached name is marked as stale")
	}
	check(t, nodes[0].Close())
	closed := time.Now()

	var a freshet.Attachment
	eventually(t, "the name is detached", func() bool {
		a, err = nodes[1].Attachment(t.Context(), name)
		return err == nil && !a.Attached
	})
	if !strings.HasPrefix(a.Publisher, publisher.Peer+" at /ip4/127.0.0.1/") || a.Fresh.Before(asked) || a.Fresh.After(closed) {
		t.Errorf("got %+v, want %s, fresh between %v and %v", a, publisher.Peer, asked, closed)
	}
	if w, _ := nodes[1].get("/ipns/" + name + "/index.html"); w.Header().Get("Freshet-Stale") == "" {
		t.Error("a detached name is not marked as stale")
	}
	if s, err := nodes[1].Status(t.Context()); err != nil || !s.Alone {
		t.Errorf("the node is not alone: %v", err)
	}
}
