package freshet_test

import (
	"os"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestAMemberTellsAClone(t *testing.T) {
	nodes, dir := chain(t, 2, freshet.Options{}), t.TempDir()
	write(t, dir, "file", []byte("one"))
	ref, id := nodes[0].publish(dir, freshet.PublishOptions{}).Name+"/file", nodes[1].status().Peer
	check(t, nodes[1].Close())
	copied := t.TempDir()
	check(t, os.CopyFS(copied, os.DirFS(nodes[1].home)))
	first := nodes[1].restart()
	first.wantFile(ref, session, []byte("one"))
	second := open(t, freshet.Options{Home: copied})
	eventually(t, "the clone to notice", func() bool {
		select {
		case <-second.Cloned():
			return true
		default:
			return false
		}
	})
	second = second.restart()
	second.wantFile(ref, freshet.Freshness{Latest: true}, []byte("one"))
	if second.status().Peer == id || first.restart().status().Peer != id {
		t.Error("the wrong one has a new identity")
	}
}
