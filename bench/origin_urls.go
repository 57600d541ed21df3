//go:build linux

package main

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const (
	manyURLs   = 1_000_000
	urlReaders = 16
	// urlSample is how many URLs are asked for again at the end.
	urlSample = 1000
	// urlTime is about the CPU time that all processes spend on one URL.
	urlTime = 1500 * time.Microsecond
)

// urlPeaks are a node's peak memory after a tenth of the URLs, half of them and all.
type urlPeaks [3]*row

func newURLPeaks(node string) urlPeaks {
	return urlPeaks{
		{name: node + "'s peak memory after a tenth of the URLs", unit: "MiB"},
		{name: node + "'s after half", unit: "MiB"},
		{name: node + "'s after all", unit: "MiB", targets: []target{atMost(256)}},
	}
}

var (
	frontPeaks, edgePeaks = newURLPeaks("The front"), newURLPeaks("The gateway")
	urlsForgotten         = &row{name: "URLs for which the origin is asked again", unit: "%"}

	originURLs = work{
		name: "origin-urls", summary: "read a million URLs of an origin through a gateway and a front (try --timeout 1h)",
		rows:    append(append(frontPeaks[:], edgePeaks[:]...), urlsForgotten),
		systems: []system{{name: subject, run: readManyURLs}},
	}
)

func manyPath(i int) string {
	return fmt.Sprintf("/packages/%04d/release-%07d.json?arch=amd64", i/1000, i)
}

// manyBody is of about 1 KiB, and no other URL's.
func manyBody(path string) string { return strings.Repeat(path, kib/len(path)) }

func readManyURLs(t *trial) error {
	count := scaled(t, manyURLs, urlSample)
	if end, ok := t.Context().Deadline(); ok && time.Until(end) < time.Duration(count)*urlTime {
		return skipped(fmt.Sprintf("%d URLs may outlast --timeout; try --timeout 1h, or --scale 0.1", count))
	}
	var asked atomic.Int64
	origin, err := serveOrigin(t, nil, 0, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		w.Header().Set("Cache-Control", "max-age=86400")
		w.Header().Set("Etag", `"1"`)
		_, _ = io.WriteString(w, manyBody(r.RequestURI))
	}))
	if err != nil {
		return err
	}
	front, edge, site, err := frontAndEdge(t, origin.url)
	if err != nil {
		return err
	}
	done := 0
	for i, end := range []int{count / 10, count / 2, count} {
		if err := readURLs(t, site, done, end, 1); err != nil {
			return err
		}
		done = end
		t.record(frontPeaks[i], float64(front.PeakRSS())/mib)
		t.record(edgePeaks[i], float64(edge.PeakRSS())/mib)
	}
	before := asked.Load()
	err = readURLs(t, site, 0, count/urlSample*urlSample, count/urlSample)
	t.record(urlsForgotten, 100*float64(asked.Load()-before)/urlSample)
	t.note("%d URLs, each with a body of its own of 1 KiB, and the default cache. Then %d of them, evenly spread, are read again.", count, urlSample)
	return err
}

func readURLs(t *trial, site string, from, to, step int) error {
	group, ctx := errgroup.WithContext(t.Context())
	group.SetLimit(urlReaders)
	for i := from; i < to && ctx.Err() == nil; i += step {
		group.Go(func() error {
			path := manyPath(i)
			body, err := rig.Get(ctx, site+path)
			if err == nil && string(body) != manyBody(path) {
				return fmt.Errorf("wrong bytes at %s", site+path)
			}
			return err
		})
	}
	return cmp.Or(group.Wait(), t.Context().Err())
}
