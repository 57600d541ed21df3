package freshet_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/freshet-p2p/freshet"
)

// cost is the bytes that n sends and receives during an action.
func (n node) cost(action func()) int64 {
	before := n.status()
	action()
	after := n.status()
	if after.Rejected > 0 {
		n.t.Errorf("it rejected %d", after.Rejected)
	}
	return after.BytesReceived + after.BytesSent - before.BytesReceived - before.BytesSent
}

func TestAnUpdateCostsLittleWhereverTheBaseIs(t *testing.T) {
	exportTo := func(n node, ref, dir string, version uint64) {
		_, err := n.Export(n.t.Context(), ref, dir, freshet.ReadOptions{Freshness: freshet.Freshness{MinVersion: version}})
		check(n.t, err)
	}
	for name, c := range map[string]struct {
		cache int64
		keep  int
		read  func(n node, ref, dir string, version uint64)
	}{
		"in the cache": {0, 0, func(n node, ref, dir string, version uint64) {
			exportTo(n, ref, filepath.Join(dir, fmt.Sprint(version)), version)
		}},
		"in the target":              {1, 0, exportTo},
		"in the target, and no more": {1, 1, exportTo},
		"in the release before": {1, 0, func(n node, ref, dir string, version uint64) {
			opts := freshet.ReadOptions{Freshness: freshet.Freshness{MinVersion: version}}
			_, err := n.Mirror(n.t.Context(), ref, filepath.Join(dir, fmt.Sprint(version)), filepath.Join(dir, "1"), opts)
			check(n.t, err)
		}},
		"in a pin": {1, 0, func(n node, ref, _ string, version uint64) {
			_, err := n.Pin(n.t.Context(), ref, freshet.ReadOptions{Freshness: freshet.Freshness{MinVersion: version}})
			check(n.t, err)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			publisher, dir, out := open(t, freshet.Options{}), t.TempDir(), t.TempDir()
			reader := open(t, freshet.Options{Join: publisher.Invite(), CacheBytes: c.cache})
			large, asset := noise(1, 6<<20), noise(2, 300_000)
			write(t, dir, "large", large)
			write(t, dir, "assets/app-3f9a1c.js", asset)
			ref := publisher.publish(dir, freshet.PublishOptions{Keep: c.keep}).Name
			c.read(reader, ref, out, 1)

			// The reader is away for two versions, in which bytes shift and a file is renamed.
			check(t, reader.Close())
			check(t, os.RemoveAll(filepath.Join(dir, "assets")))
			for i := range 2 {
				large, asset = slices.Concat([]byte("a new line"), large), slices.Concat(asset[:1000], noise(byte(i), 50), asset[1000:])
				write(t, dir, "large", large)
				write(t, dir, "assets/app-Bx7_qm.js", asset)
				publisher.publish(dir, freshet.PublishOptions{})
			}
			reader = open(t, freshet.Options{Home: reader.home})
			reader.cost(func() { c.read(reader, ref, out, 3) })
			if s := reader.status(); s.BytesReceived+s.BytesSent > 100_000 {
				t.Errorf("it received %d bytes, and sent %d", s.BytesReceived, s.BytesSent)
			}
			reader.wantFile(ref+"/large", session, large)
		})
	}
}

func TestTextIsCompressed(t *testing.T) {
	nodes, dir := chain(t, 2, freshet.Options{}), t.TempDir()
	var text bytes.Buffer
	for i := range 200_000 {
		fmt.Fprintf(&text, "line %d of a log\n", i)
	}
	write(t, dir, "log", text.Bytes())
	ref := nodes[0].publish(dir, freshet.PublishOptions{}).Name + "/log"
	cost := nodes[1].cost(func() {
		_, err := nodes[1].Copy(t.Context(), ref, io.Discard, freshet.ReadOptions{})
		check(t, err)
	})
	if cost > int64(text.Len()/5) {
		t.Errorf("%d bytes cost %d", text.Len(), cost)
	}
}
