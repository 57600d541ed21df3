package freshet_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestCopiesOutliveThePublisherAndTwoMore(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		opts.CacheBytes = 1 // so that only the copies can serve
		nodes := chain(t, 6, opts)
		eventually(t, "the peers to meet", func() bool { return nodes[0].status().Contacts >= 3 })
		dir, files := newSite(t)
		name := nodes[0].publish(dir, freshet.PublishOptions{Copies: 3}).Name
		holders := slices.DeleteFunc(slices.Clone(nodes), func(n node) bool { return n.status().HeldBytes == 0 })
		if len(holders) < 3 {
			t.Fatalf("%d peers hold it", len(holders))
		}
		check(t, errors.Join(nodes[0].Close(), holders[0].Close(), holders[1].Close()))

		newcomer := open(t, freshet.Options{Join: holders[2].restart().Invite()})
		for path, data := range files {
			newcomer.wantFile(name+"/"+path, session, data)
		}
	})
}

func TestTooFewCopiesSaysHowManyAndIsMadeUpLater(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{})
	small := open(t, freshet.Options{Join: nodes[0].Invite(), HoldBytes: 1 << 20})
	dir, _ := newSite(t)
	p, err := nodes[0].Publish(t.Context(), dir, freshet.PublishOptions{Copies: 2})
	if !errors.Is(err, freshet.ErrTooFewCopies) || !strings.Contains(err.Error(), "only 1 of the 2") || p.Version.Version != 1 {
		t.Fatalf("got %+v and %v", p, err)
	}
	eventually(t, "the refused copy to be freed", func() bool { return small.status().KeptBytes == 0 })
	open(t, freshet.Options{Join: nodes[0].Invite()})
	eventually(t, "a second copy", func() bool { return nodes[0].status().Names[0].Copies == 2 })

	nodes[0].publish(dir, freshet.PublishOptions{Copies: freshet.NoCopies})
	eventually(t, "the copy to be released", func() bool { return nodes[1].status().KeptBytes == 0 })
}

func importKey(t *testing.T, from, to node) {
	key, err := from.ExportKey(t.Context(), "site")
	check(t, err)
	_, err = to.ImportKey(t.Context(), "site", key, freshet.ImportKeyOptions{})
	check(t, err)
}

func TestImportedKeyPublishesTheNextVersion(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		nodes := chain(t, 3, opts)
		dir, _ := newSite(t)
		name := nodes[0].publish(dir, freshet.PublishOptions{}).Name
		nodes[1].wantFile(name+"/index.html", session, []byte("one"))
		heir := open(t, freshet.Options{Join: nodes[2].Invite()})
		importKey(t, nodes[0], heir)
		check(t, nodes[0].Close())

		write(t, dir, "index.html", []byte("two"))
		if p := heir.publish(dir, freshet.PublishOptions{}); p.Name != name || p.Version.Version != 2 {
			t.Fatalf("published %+v", p)
		}
		nodes[1].awaitVersion(name, 2)
		nodes[1].wantFile(name+"/index.html", freshet.Freshness{Latest: true}, []byte("two"))

		old := nodes[0].restart()
		eventually(t, "the old publisher to be told", func() bool { return old.status().Names[0].Superseded })
		if p := old.publish(dir, freshet.PublishOptions{}); p.Version.Version != 3 {
			t.Errorf("it then published %+v", p)
		}
	})
}

func TestImportedKeyRefusesToPublishBlind(t *testing.T) {
	first, alone := open(t, freshet.Options{}), open(t, freshet.Options{})
	dir, _ := newSite(t)
	first.publish(dir, freshet.PublishOptions{})
	importKey(t, first, alone)
	_, err := alone.restart().Publish(t.Context(), dir, freshet.PublishOptions{})
	if err == nil || !strings.Contains(err.Error(), "cannot find the version") {
		t.Errorf("got %v", err)
	}
}

func TestRollbackPublishesOldContentAnew(t *testing.T) {
	n, dir := open(t, freshet.Options{}), t.TempDir()
	for _, text := range []string{"one", "two"} {
		write(t, dir, "file", []byte(text))
		n.publish(dir, freshet.PublishOptions{Label: "site", Keep: 2})
	}
	p, err := n.Rollback(t.Context(), "site", 1)
	if check(t, err); p.Version.Version != 3 {
		t.Errorf("got %+v", p)
	}
	n.restart().wantFile("site/file", session, []byte("one"))
}

func TestInterruptedPinResumesAfterARestart(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{CacheBytes: 1})
	const blocks, before = 80, 10
	dir := t.TempDir()
	write(t, dir, "big", noise(1, blocks<<20))
	name := nodes[0].publish(dir, freshet.PublishOptions{}).Name

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	_, err := nodes[1].Pin(ctx, name, freshet.ReadOptions{Progress: func(done, _ int64) {
		if done >= before<<20 {
			interrupt()
		}
	}})
	if !errors.Is(err, context.Canceled) || len(nodes[1].status().Pins) > 0 {
		t.Fatalf("got %v", err)
	}
	pinner := nodes[1].restart()
	_, err = pinner.Pin(t.Context(), name, freshet.ReadOptions{})
	if check(t, err); pinner.status().BlocksReceived > blocks-before+1 {
		t.Errorf("it fetched %d blocks again", pinner.status().BlocksReceived)
	}
}
