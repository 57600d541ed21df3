package freshet_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestEveryPeerServesEveryFileAndUpdate(t *testing.T) {
	for _, c := range []struct {
		peers  int
		listen string
	}{{1, tcp}, {2, quic}, {12, tcp}} {
		t.Run(fmt.Sprint(c.peers), func(t *testing.T) {
			nodes := chain(t, c.peers, freshet.Options{Listen: []string{c.listen}})
			dir, files := newSite(t)
			name := nodes[0].publish(dir, freshet.PublishOptions{}).Name
			for _, n := range nodes {
				for path, data := range files {
					n.wantFile(name+"/"+path, session, data)
				}
			}
			write(t, dir, "index.html", []byte("two"))
			nodes[0].publish(dir, freshet.PublishOptions{})
			for _, n := range nodes {
				n.awaitVersion(name, 2)
				if w, body := n.get("/ipns/" + name + "/"); body != "two" || w.Header().Get("Freshet-Version") != "2" {
					t.Errorf("got %d %q, with %v", w.Code, body, w.Header())
				}
			}
		})
	}
}

func TestAnyFileOrFolderCIDResolvesAtOnce(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		nodes := chain(t, 10, opts)
		dir, files := newSite(t)
		nodes[0].publish(dir, freshet.PublishOptions{})
		top, err := nodes[0].List(t.Context(), "site", session)
		check(t, err)
		inner, err := nodes[0].List(t.Context(), "site/data", session)
		check(t, err)
		nodes[9].wantFile(inner[0].CID, session, files["data/big.bin"])
		nodes[8].wantFile(top[0].CID+"/note.txt", session, files["data/note.txt"])
		nodes[7].wantFile("ipfs://"+top[1].CID, session, files["empty"])
	})
}

func TestAnEditCostsOnlyTheChangedBlocks(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		nodes := chain(t, 2, opts)
		dir, files := newSite(t)
		name := nodes[0].publish(dir, freshet.PublishOptions{}).Name
		fetchAll := func(f freshet.Freshness) int64 {
			_, err := nodes[1].Export(t.Context(), name, t.TempDir(), freshet.ReadOptions{Freshness: f})
			check(t, err)
			return nodes[1].status().BlocksReceived
		}
		before := fetchAll(session)
		files["data/big.bin"][2<<20]++
		write(t, dir, "data/big.bin", files["data/big.bin"])
		nodes[0].publish(dir, freshet.PublishOptions{})
		if got := fetchAll(freshet.Freshness{Latest: true}) - before; got != 4 {
			t.Errorf("fetched %d blocks, want a chunk, its file and two folders", got)
		}
	})
}

func TestWithoutThePublisher(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		nodes := chain(t, 3, opts)
		dir, files := newSite(t)
		name := nodes[0].publish(dir, freshet.PublishOptions{}).Name
		nodes[1].wantFile(name+"/index.html", freshet.Freshness{Latest: true}, files["index.html"])
		check(t, nodes[0].Close())

		nodes[1].wantFile(name+"/index.html", session, files["index.html"])
		nodes[2].wantFile(name+"/index.html", session, files["index.html"]) // from the other's cache
		for path, reason := range map[string]string{
			"/index.html?fresh=latest": "the publisher cannot be reached",
			"/data/big.bin":            "cannot reach the peers that may have this content",
		} {
			if w, body := nodes[1].get("/ipns/" + name + path); w.Code != http.StatusGatewayTimeout || !strings.Contains(body, reason) {
				t.Errorf("%s: %d %q", path, w.Code, body)
			}
		}
		if w, _ := nodes[1].get("/ipns/" + name + "/absent"); w.Code != http.StatusNotFound {
			t.Errorf("an absent path gave %d", w.Code)
		}
	})
}

func TestWarmPeerSurvivesAnEditJustBeforeThePublisherGoes(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{})
	dir, files := newSite(t)
	name := nodes[0].publish(dir, freshet.PublishOptions{}).Name
	nodes[1].wantFile(name+"/index.html", session, files["index.html"])
	nodes[1].wantFile(name+"/data/note.txt", session, files["data/note.txt"])
	before := nodes[1].status().BlocksReceived

	write(t, dir, "data/note.txt", []byte("edited"))
	write(t, dir, "data/big.bin", []byte("never read, so not fetched"))
	nodes[0].publish(dir, freshet.PublishOptions{})
	eventually(t, "two folders and a file", func() bool { return nodes[1].status().BlocksReceived == before+3 })
	check(t, nodes[0].Close())
	nodes[1].wantFile(name+"/index.html", session, files["index.html"])
	nodes[1].wantFile(name+"/data/note.txt", session, []byte("edited"))
}

func TestRestartsNeedNoOptionsAndLoseNothing(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{CacheBytes: 8 << 20})
	publisher, reader := nodes[0], nodes[1]
	dir, _ := newSite(t)
	name := publisher.publish(dir, freshet.PublishOptions{}).Name
	reader.wantFile(name+"/index.html", session, []byte("one"))
	before := reader.status()

	check(t, reader.Close())
	write(t, dir, "index.html", []byte("two"))
	publisher = publisher.restart()
	if p := publisher.publish(dir, freshet.PublishOptions{}); p.Name != name || p.Version.Version != 2 {
		t.Fatalf("published %+v", p)
	}
	reader = reader.restart()
	reader.wantFile(name+"/index.html", session, []byte("two"))
	if s := reader.status(); s.Peer != before.Peer || s.CacheLimit != 8<<20 || s.Peers != 1 {
		t.Errorf("it was %+v, and is %+v", before, s)
	}

	check(t, publisher.Close())
	reader.restart().wantFile(name+"/index.html", session, []byte("two"))
}

func TestSessionOutlastsARestartAmongStalePeers(t *testing.T) {
	nodes := chain(t, 3, freshet.Options{})
	publisher, stale, reader := nodes[0], nodes[1], nodes[2]
	dir, _ := newSite(t)
	name := publisher.publish(dir, freshet.PublishOptions{}).Name
	stale.wantFile(name+"/index.html", session, []byte("one"))
	check(t, stale.Close())
	write(t, dir, "index.html", []byte("two"))
	publisher.publish(dir, freshet.PublishOptions{})
	reader.wantFile(name+"/index.html", freshet.Freshness{Latest: true}, []byte("two"))
	check(t, errors.Join(publisher.Close(), reader.Close()))

	stale.restart().wantFile(name+"/index.html", session, []byte("one"))
	reader.restart().wantFile(name+"/index.html", session, []byte("two"))
}

func TestVersionsAreKeptListedAndFreed(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{})
	dir := t.TempDir()
	var name string
	for v := range byte(5) {
		write(t, dir, "file", noise(v+1, 100_000))
		name = nodes[0].publish(dir, freshet.PublishOptions{Keep: 3}).Name
	}
	if p := nodes[0].publish(dir, freshet.PublishOptions{}); p.Changed || p.Version.Version != 5 {
		t.Errorf("unchanged content gave %+v", p)
	}
	nodes[1].awaitVersion(name, 5)
	history, err := nodes[1].History(t.Context(), name)
	if check(t, err); len(history) != 3 || history[0].Version != 5 || history[2].Version != 3 {
		t.Errorf("the history is %+v", history)
	}
	if _, err := nodes[1].History(t.Context(), "ipns://"+name+"?min-version=6"); err == nil {
		t.Error("a guarantee in a link was ignored")
	}
	nodes[1].wantFile(name+"/file", freshet.Freshness{Version: 3}, noise(3, 100_000))
	nodes[1].wantFile(name+"/file", session, noise(5, 100_000))
	eventually(t, "two versions to be freed", func() bool { return nodes[0].status().KeptBytes/100_000 == 3 })
}

func TestWatchYieldsEveryVersionInOrder(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{})
	dir := t.TempDir()
	name := nodes[0].publish(dir, freshet.PublishOptions{}).Name
	var seen []uint64
	for v, err := range nodes[1].Watch(t.Context(), name) {
		check(t, err)
		if seen = append(seen, v.Version); v.Version == 4 {
			break
		}
		for i := 0; v.Version == 1 && i < 3; i++ { // while the watcher is not looking
			write(t, dir, fmt.Sprint(i), nil)
			nodes[0].publish(dir, freshet.PublishOptions{})
		}
	}
	if !slices.Equal(seen, []uint64{1, 2, 3, 4}) {
		t.Errorf("saw %v", seen)
	}
}

func TestPinnedNameIsFollowedAndServedAlone(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{CacheBytes: 1})
	publisher, pinner := nodes[0], nodes[1]
	dir, files := newSite(t)
	name := publisher.publish(dir, freshet.PublishOptions{}).Name
	_, err := pinner.Pin(t.Context(), name+"/data", freshet.ReadOptions{})
	check(t, err)

	pinner = pinner.restart()
	write(t, dir, "data/new", noise(2, 2<<20))
	publisher.publish(dir, freshet.PublishOptions{})
	eventually(t, "the pin to follow", func() bool { return pinner.status().KeptBytes > 5<<20 })
	_, err = pinner.Pin(t.Context(), name+"/data", freshet.ReadOptions{}) // so that it is surely done
	check(t, errors.Join(err, publisher.Close()))

	pinner = pinner.restart()
	pinner.wantFile(name+"/data/big.bin", session, files["data/big.bin"])
	pinner.wantFile(name+"/data/new", session, noise(2, 2<<20))
	check(t, pinner.Unpin(t.Context(), name+"/data"))
	eventually(t, "the pin to be freed", func() bool { return pinner.status().KeptBytes == 0 })
}

func TestCacheStaysWithinItsLimit(t *testing.T) {
	const limit = 2 << 20
	nodes := chain(t, 2, freshet.Options{CacheBytes: limit})
	dir := t.TempDir()
	write(t, dir, "big", noise(1, 5*limit))
	nodes[1].wantFile(nodes[0].publish(dir, freshet.PublishOptions{}).CID+"/big", session, noise(1, 5*limit))
	used := nodes[1].status().CacheBytes
	check(t, nodes[1].Close())
	if onDisk := diskUse(t, nodes[1].home); used == 0 || used > limit || onDisk > limit+limit/10 {
		t.Errorf("%d bytes counted and %d on disk, with a limit of %d", used, onDisk, limit)
	}
}

func TestCrowdCostsThePublisherAboutOneCopy(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		nodes := chain(t, 7, opts)
		const blocks = 8
		dir := t.TempDir()
		write(t, dir, "big", noise(1, blocks<<20))
		name := nodes[0].publish(dir, freshet.PublishOptions{}).Name
		var crowd sync.WaitGroup
		for _, n := range nodes[1:] {
			crowd.Go(func() {
				if _, err := n.Copy(t.Context(), name+"/big", io.Discard, freshet.ReadOptions{}); err != nil {
					t.Error(err)
				}
			})
		}
		crowd.Wait()
		// The margin is for a machine that stalls, which sends a reader back for a block or two.
		if copies := float64(nodes[0].status().BytesSent) / (blocks << 20); copies > 1.5 {
			t.Errorf("six readers cost the publisher %.1f copies", copies)
		}
	})
}

func TestAnotherNetworkIsNotJoinedByAccident(t *testing.T) {
	ours, theirs := chain(t, 2, freshet.Options{}), open(t, freshet.Options{})
	check(t, ours[1].Close())
	_, err := freshet.Open(t.Context(), freshet.Options{Home: ours[1].home, Join: theirs.Invite()})
	if err == nil || !strings.Contains(err.Error(), "belongs to another network") {
		t.Errorf("got %v", err)
	}
	if peers := ours[1].restart().status().Peers; peers != 1 {
		t.Errorf("it has %d peers in its own network", peers)
	}
}

func TestMisuseIsMarkedAndTouchesNothing(t *testing.T) {
	for _, opts := range []freshet.Options{{Join: "nonsense"}, {Listen: []string{"4747"}}, {Router: "chord"}, {CacheBytes: -1}} {
		opts.Home = t.TempDir()
		_, err := freshet.Open(t.Context(), opts)
		if left, _ := os.ReadDir(opts.Home); !errors.Is(err, freshet.ErrInvalid) || len(left) > 0 {
			t.Errorf("%+v gave %v, and left %v", opts, err, left)
		}
	}
}

func TestClosedNodeEndsItsCalls(t *testing.T) {
	n := open(t, freshet.Options{})
	name := n.publish(t.TempDir(), freshet.PublishOptions{}).Name
	var last error
	for _, last = range n.Watch(context.Background(), name) {
		check(t, n.Close())
	}
	if _, err := n.Resolve(t.Context(), name, session); last == nil || err == nil {
		t.Errorf("Watch ended with %v, and Resolve gave %v", last, err)
	}
}
