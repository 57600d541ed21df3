package freshet_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/names"
)

// restored is a publisher that runs alone on a backup from version 1, and its stopped peer,
// which has pinned a later version.
type restored struct {
	publisher, peer node
	dir, name       string
}

func (r *restored) publish(text string) freshet.Published {
	write(r.publisher.t, r.dir, "file", []byte(text))
	return r.publisher.publish(r.dir, freshet.PublishOptions{Label: "site"})
}

func restore(t *testing.T, opts freshet.Options, forgotten uint64) *restored {
	nodes, backup := chain(t, 2, opts), filepath.Join(t.TempDir(), "backup")
	r := &restored{publisher: nodes[0], peer: nodes[1], dir: t.TempDir()}
	eventually(t, "a peer to hear of it", func() bool {
		p := r.publish("1")
		r.name = p.Name
		return !p.Unheard
	})
	_, err := r.peer.Pin(t.Context(), r.name, freshet.ReadOptions{})
	check(t, err)
	check(t, r.publisher.Close())
	check(t, os.CopyFS(backup, os.DirFS(r.publisher.home)))
	r.publisher = r.publisher.restart()
	for v := uint64(2); v <= forgotten; v++ {
		r.publish(fmt.Sprint(v))
	}
	r.peer.awaitVersion(r.name, forgotten)
	check(t, r.publisher.Close())
	check(t, r.peer.Close())
	r.publisher = open(t, freshet.Options{Home: backup})
	return r
}

// rejoin starts the peer, and waits until both nodes serve text as the given version.
func (r *restored) rejoin(version uint64, text string) {
	r.peer = r.peer.restart()
	for _, n := range []node{r.peer, r.publisher} {
		n.awaitVersion(r.name, version)
		n.wantFile(r.name+"/file", session, []byte(text))
	}
}

func TestRestoredHomeServesWhatItPublishedLast(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		t.Parallel()
		r := restore(t, opts, 4)
		p := r.publish("new")
		if !p.Unheard || p.KnownPeers != 1 || p.Version.Version != 2 {
			t.Errorf("published %+v", p)
		}
		r.publisher = r.publisher.restart()
		r.rejoin(5, "new")
		if s := r.publisher.status().Names[0]; s.Superseded {
			t.Errorf("its status is %+v", s)
		}
	})
}

func TestRestoredHomeOutnumbersItsOwnRival(t *testing.T) {
	for range 4 { // either record may sort later
		r := restore(t, freshet.Options{}, 2)
		r.publish("new")
		r.rejoin(3, "new")
	}
}

func TestRestoredHomeCanPublishWhatItHadAgain(t *testing.T) {
	r := restore(t, freshet.Options{}, 3)
	if p, err := r.publisher.Rollback(t.Context(), "site", 1); err != nil || p.Changed || !p.Unheard {
		t.Errorf("got %+v, %v", p, err)
	}
	r.publisher = r.publisher.restart()
	r.rejoin(4, "1")
}

func TestRestoredHomeThatPublishesNothingFollowsTheNetwork(t *testing.T) {
	r := restore(t, freshet.Options{}, 3)
	r.peer = r.peer.restart()
	r.publisher.awaitVersion(r.name, 3)
	r.publisher = r.publisher.restart() // which would sign before it returns
	if v, err := r.publisher.Resolve(t.Context(), r.name, session); err != nil || v.Version != 3 {
		t.Errorf("it serves %+v, %v", v, err)
	}
}

// A copy of the home that published later keeps the name, whatever its clock said.
func TestOnlyAnEarlierRecordOfTheSameNodeIsOutnumbered(t *testing.T) {
	n := open(t, freshet.Options{})
	p := n.publish(t.TempDir(), freshet.PublishOptions{Label: "site"})
	if !p.Unheard || p.KnownPeers != 0 {
		t.Errorf("a first node published %+v", p)
	}
	encoded, err := n.ExportKey(t.Context(), "site")
	check(t, err)
	key, err := names.DecodeKey(encoded)
	check(t, err)
	self, err := peer.Decode(n.status().Peer)
	check(t, err)
	other, err := peer.IDFromPrivateKey(newKey(t))
	check(t, err)
	earlier := p.Time.Add(-time.Hour)
	for i, c := range []struct {
		signer      peer.ID
		order       int64
		outnumbered bool
	}{{other, 0, false}, {self, p.Time.UnixMilli() + 1, false}, {self, 0, true}} {
		v, err := names.SignAt(key, uint64(2+i), cid.MustParse(p.CID), cid.Undef, c.signer, 1, names.Moment{Time: earlier, Order: c.order})
		check(t, err)
		_, err = n.ImportRecord(t.Context(), p.Name, v.Record.Signed)
		check(t, err)
		n = n.restart()
		got, err := n.Resolve(t.Context(), p.Name, session)
		if check(t, err); (got.Version > v.Record.Version) != c.outnumbered || c.outnumbered && !got.Time.Equal(p.Time) {
			t.Errorf("case %d: it serves %+v", i, got)
		}
	}
}
