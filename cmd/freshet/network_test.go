package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

// newSite writes a folder with an empty file and one of several blocks in it.
func newSite(tb testing.TB) (files site, dir string) {
	large := make([]byte, 3<<20+17)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	files = site{"page.txt": "first", "empty": "", "data/large.bin": string(large), "data/a b/é.txt": "nested"}
	dir = tb.TempDir()
	files.write(tb, dir)
	return files, dir
}

func eachRouter(t *testing.T, test func(t *testing.T, router string)) {
	for _, router := range stack.Routers() {
		t.Run(router, func(t *testing.T) {
			if testing.Short() && router != stack.DefaultRouter {
				t.Skip("starting processes is slow under -race; the root package runs every router in one")
			}
			test(t, router)
		})
	}
}

func TestEveryGatewayServesEveryVersion(t *testing.T) {
	eachRouter(t, func(t *testing.T, router string) {
		for _, n := range []int{1, 2, 12} {
			t.Run(fmt.Sprint(n), func(t *testing.T) {
				files, dir := newSite(t)
				peers := startNetwork(t, router, n, dir)
				name := peers[0].Name
				files.check(name, peers...)

				// Edits under `serve PATH`.
				for _, edit := range []site{{"page.txt": "second"}, {"new/folder/file": "new"}, {"page.txt": "third"}} {
					edit.write(t, dir)
					edit.await(name, peers...)
				}

				// `publish`, from the other end of the chain.
				publisher, other := peers[n-1], t.TempDir()
				for version := range uint64(4) {
					edit := site{"page.txt": fmt.Sprint("published ", version)}
					edit.write(t, other)
					published := publisher.publish(other)
					if got := published.Version.Version; got != version+1 {
						t.Fatalf("published version %d, want %d", got, version+1)
					}
					edit.await(published.Name, peers...)
				}
			})
		}
	})
}

func TestWarmPeersOutliveThePublisher(t *testing.T) {
	t.Parallel()
	eachRouter(t, func(t *testing.T, router string) {
		files, dir := newSite(t)
		peers := startNetwork(t, router, 3)
		name := peers[0].publish(dir).Name
		files.check(name, peers...)
		site{"page.txt?fresh=latest": "first"}.check(name, peers...)

		peers[0].kill()
		files.check(name, peers[1:]...)
		status, reason := peers[2].get(name, "page.txt?fresh=latest")
		if status != http.StatusGatewayTimeout || !strings.Contains(reason, "publisher") {
			t.Errorf("latest got %d %q, want 504 with word of the publisher", status, reason)
		}
		files.check(name, peers[1:]...)
	})
}

func TestRestartNeedsOnlyTheHome(t *testing.T) {
	t.Parallel()
	eachRouter(t, func(t *testing.T, router string) {
		files, dir := newSite(t)
		peers := startNetwork(t, router, 3)
		name := peers[0].publish(dir).Name
		files.check(name, peers...)

		for i, p := range []*peer{peers[2], peers[0]} { // a reader, then the publisher
			id := p.Peer
			p.kill()
			p.serve()
			if p.Peer != id {
				t.Errorf("peer %s came back as %s", id, p.Peer)
			}
			files.check(name, p)

			files["page.txt"] = fmt.Sprint("after restart ", i)
			files.write(t, dir)
			peers[0].publish(dir)
			files.await(name, peers...)
		}
	})
}

// BenchmarkUpdate times how long after `publish` returns all of 12 warm gateways
// serve the new bytes. They are asked one after another, so it errs on the slow side.
func BenchmarkUpdate(b *testing.B) {
	for _, router := range stack.Routers() {
		b.Run(router, func(b *testing.B) {
			files, dir := newSite(b)
			peers := startNetwork(b, router, 12)
			name := peers[0].publish(dir).Name
			files.check(name, peers...)

			var millis []float64
			for b.Loop() {
				edit := site{"page.txt": fmt.Sprint("update ", len(millis))}
				edit.write(b, dir)
				peers[0].publish(dir)
				returned := time.Now()
				edit.await(name, peers...)
				millis = append(millis, time.Since(returned).Seconds()*1000)
			}
			slices.Sort(millis)
			b.ReportMetric(0, "ns/op") // which would count the publish too
			b.ReportMetric(millis[len(millis)/2], "median-ms")
			b.ReportMetric(millis[len(millis)-1], "worst-ms")
		})
	}
}
