package freshet_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet"
)

// BenchmarkColdListing asks a new node's gateway for a folder that only its peer has.
func BenchmarkColdListing(b *testing.B) {
	for _, files := range []int{3000, 30000} {
		b.Run(fmt.Sprint(files), func(b *testing.B) {
			origin, dir := open(b, freshet.Options{}), b.TempDir()
			for i := range files {
				write(b, dir, fmt.Sprintf("file-%d.txt", i), fmt.Append(nil, i))
			}
			name := origin.publish(dir, freshet.PublishOptions{Label: "site"}).Name
			for b.Loop() {
				b.StopTimer()
				edge := open(b, freshet.Options{Join: origin.Invite()})
				b.StartTimer()
				_, page := edge.get("/ipns/" + name + "/")
				b.StopTimer()
				if listed := strings.Count(page, `href="./file-`); listed != files {
					b.Fatalf("%d files are listed", listed)
				}
				check(b, edge.Close())
				b.StartTimer()
			}
		})
	}
}
