package freshet_test

import (
	"io"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestRottenPinIsHealedOnDisk(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		opts.CacheBytes = 1 // so that only the pin can serve
		nodes, dir, data := chain(t, 2, opts), t.TempDir(), noise(1, 5000)
		write(t, dir, "file", data)
		root := nodes[0].publish(dir, freshet.PublishOptions{}).CID
		_, err := nodes[1].Pin(t.Context(), root, freshet.ReadOptions{})
		check(t, err)
		whole := nodes[1].status().KeptBytes

		pinner := nodes[1].rot("kept", data)
		_, _ = pinner.Copy(t.Context(), root+"/file", io.Discard, freshet.ReadOptions{}) // it finds the damage
		eventually(t, "the block to be kept again", func() bool { return pinner.status().KeptBytes == whole })
		check(t, nodes[0].Close())
		pinner.restart().wantFile(root+"/file", session, data)
	})
}
