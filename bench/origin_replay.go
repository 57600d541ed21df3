//go:build linux

package main

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/store"
)

const oneLRU = "one LRU"

var originTrace = work{
	name: "origin-trace", summary: "replay a web log (--trace) through 16 peers that each cache 1, 2 or 4 MiB of an origin",
	cases: func(fleetFlags) []work { return []work{originTraceWith(1), originTraceWith(2), originTraceWith(4)} },
}

// originTraceWith is the case in which each peer caches so many MiB.
func originTraceWith(mibs int64) work {
	each := mibs * mib
	// A node also has in memory its latest blocks, 4 MiB at least, and small bodies in a quarter of its cache's size.
	withMemory := each + max(each, 4*mib) + each/4
	sent := &row{
		name: fmt.Sprintf("The origin sends, to %d caches of %d MiB", replayPeers, mibs), unit: "MiB",
		targets: []target{atMost(1.15).times(oneLRU)},
	}
	measure := func(name string, run func(*trial, *replay) (int64, error)) system {
		return system{name: name, run: func(t *trial) error {
			r, err := readReplay(t, logPath)
			if err != nil {
				return err
			}
			total, err := run(t, r)
			t.record(sent, float64(total)/mib)
			return err
		}}
	}
	model := func(name string, policy func() cache.Policy[filePart]) system {
		return measure(name, func(_ *trial, r *replay) (int64, error) { return r.missed(policy()), nil })
	}
	return work{
		name:    fmt.Sprintf("origin-trace-%d", mibs),
		summary: fmt.Sprintf("replay a web log (--trace) through 16 peers that each cache %d MiB of an origin", mibs),
		rows:    []*row{sent},
		systems: []system{
			measure(subject, func(t *trial, r *replay) (int64, error) { return r.pull(t, each) }),
			model(oneLRU, func() cache.Policy[filePart] { return cache.NewLRU[filePart](replayPeers * each) }),
			model("one live policy", func() cache.Policy[filePart] { return cache.NewAdaptive[filePart](replayPeers * each) }),
			model("one LRU with the memory", func() cache.Policy[filePart] { return cache.NewLRU[filePart](replayPeers * withMemory) }),
			measure("floor", func(_ *trial, r *replay) (int64, error) { return r.content, nil }),
		},
	}
}

// A filePart is one MiB of a file, or its last.
type filePart struct {
	file   int
	offset int64
}

// missed is the bytes that one cache lacks. It is charged for a block as a node's disk is.
func (r *replay) missed(policy cache.Policy[filePart]) (total int64) {
	for _, request := range r.requests {
		size := r.files[request.file].size
		for part := (filePart{file: request.file}); part.offset < size; part.offset += mib {
			if length := min(size-part.offset, mib); !policy.Request(part) {
				policy.Add(part, store.Footprint(length), new([]filePart))
				total += length
			}
		}
	}
	return total
}

// pull returns the bytes of bodies that the origin sent. The first peer is the front.
func (r *replay) pull(t *trial, cacheBytes int64) (int64, error) {
	if err := r.writeSite(t); err != nil {
		return 0, err
	}
	var sent atomic.Int64
	origin, err := serveOrigin(t, nil, 0, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, err := os.ReadFile(filepath.Join(r.site, filepath.Clean(request.URL.Path)))
		if err != nil {
			http.NotFound(w, request)
			return
		}
		w.Header().Set("Cache-Control", "max-age=86400")
		w.Header().Set("Etag", `"1"`)
		http.ServeContent(countingWriter{w, &sent}, request, request.URL.Path, time.Time{}, bytes.NewReader(body))
	}))
	if err != nil {
		return 0, err
	}
	size := "--cache=" + strconv.FormatInt(cacheBytes, 10)
	front, err := t.Serve(size, "--origin", originLabel+"="+origin.url)
	if err != nil {
		return 0, err
	}
	root, err := originRef(front)
	if err != nil {
		return 0, err
	}
	sites := []string{front.Gateway + root}
	for len(sites) < replayPeers {
		node, err := t.Serve(size, "--join", front.Invite)
		if err != nil {
			return 0, err
		}
		sites = append(sites, node.Gateway+root)
	}
	t.note("%d requests for %.0f MiB of %.0f MiB of files, which stay fresh. Caches start empty, and the front is one of the 16. "+
		"The single caches are models, of the sum of --cache, or of that and the nodes' memory for bodies. "+
		"The floor is each file once.", len(r.requests), float64(r.requested)/mib, float64(r.content)/mib)
	err = r.request(t, r.requests, sites, replayReaders)
	return sent.Load(), err
}

type countingWriter struct {
	http.ResponseWriter
	sent *atomic.Int64
}

func (w countingWriter) Write(data []byte) (int, error) {
	n, err := w.ResponseWriter.Write(data)
	w.sent.Add(int64(n))
	return n, err
}
