package freshet_test

import (
	"fmt"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestFullCacheTakesANewVersionInOnce(t *testing.T) {
	const files, shared, size = 28, 4, 256 << 10
	content := func(version, file int) []byte { return noise(byte(version*files+file), size) }
	site := func(version, files int) string {
		dir := t.TempDir()
		for i := range files {
			write(t, dir, fmt.Sprint(i), content(version, i))
		}
		return dir
	}
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		opts.CacheBytes = (files + shared + 1) * size
		nodes := chain(t, 2, opts)
		publisher, reader := nodes[0], nodes[1]
		read := func(name string, version, files int) {
			for i := range 3 * files {
				reader.wantFile(fmt.Sprint(name, "/", i%files), session, content(version, i%files))
			}
		}
		// Another name goes on using some blocks of the first version, and is not read again.
		other := publisher.publish(site(1, shared), freshet.PublishOptions{Label: "other"}).Name
		name := publisher.publish(site(1, files), freshet.PublishOptions{Label: "site"}).Name
		read(other, 1, shared)
		read(name, 1, files)
		reader = reader.restart()
		read(name, 1, files)

		publisher.publish(site(2, files), freshet.PublishOptions{Label: "site"})
		eventually(t, "the prefetch", func() bool { return reader.stored("cached", content(2, 9)) }) // the last by name
		read(name, 2, files)
		if copies := float64(reader.status().BytesReceived) / (files * size); copies > 1.3 {
			t.Errorf("fetched %.2f copies", copies)
		}
		for i := range shared {
			if !reader.stored("cached", content(1, i)) {
				t.Errorf("block %d of the other name was evicted", i)
			}
		}
	})
}
