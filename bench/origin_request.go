//go:build linux

package main

import (
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

const (
	// originTime is how long the origin takes to begin a response.
	originTime = 100 * time.Millisecond
	// firstByteReaders is enough that most of them have no connection to the front.
	firstByteReaders = 8
	published        = "published"
)

var (
	firstByteTarget = []target{atMost(3)}
	firstByteJoined = &row{name: "Round trips beyond the origin's time: name cold, joined through the front", targets: firstByteTarget}
	firstByteCold   = &row{name: "The same: name cold, joined through another", targets: firstByteTarget}
	firstByteWarm   = &row{name: "The same: name and connection warm", targets: firstByteTarget}
	firstByteTail   = &row{name: "The same for the last KiB of the file", targets: firstByteTarget}

	originFirstByte = work{
		name: "origin-first-byte", summary: "Get the first byte of a file that no cache has, over a round trip of 100 ms",
		rows:    []*row{firstByteJoined, firstByteCold, firstByteWarm, firstByteTail},
		systems: []system{{name: subject, run: measureFirstBytes}},
	}
)

func measureFirstBytes(t *trial) error {
	set, err := t.data.File(t.Context(), scaled(t, int64(32*mib), mib))
	if err != nil {
		return err
	}
	line := wan.New(longDelay)
	defer line.Close()
	hosts, err := addHosts(line, 2+firstByteReaders)
	if err != nil {
		return err
	}
	file := cacheableFile(set.Path)
	origin, err := serveOrigin(t, &hosts[0].Namespace, 0, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(originTime)
		// On one link, the rest of earlier bodies would add to the origin's own time.
		file.ServeHTTP(pacedWriter{w, &originLink{rate: 20 * wan.Mbit}}, r)
	}))
	if err != nil {
		return err
	}
	front, err := serveIn(t, &hosts[0].Namespace, io.Discard, string(webOrigin), originLabel+"="+origin.url)
	if err != nil {
		return err
	}
	root, err := originRef(front)
	if err != nil {
		return err
	}
	readers := make([]*rig.Node, len(hosts)-1)
	if readers[0], err = serveIn(t, &hosts[1].Namespace, io.Discard, "--join", front.Invite); err != nil {
		return err
	}
	if err := each(hosts[2:], func(i int, h *wan.Host) (err error) {
		readers[1+i], err = serveIn(t, &h.Namespace, io.Discard, "--join", readers[0].Invite)
		return err
	}); err != nil {
		return err
	}
	if err := t.Sleep(fleetRest); err != nil {
		return err
	}
	trips := map[*row][]float64{}
	// Readers take turns, so that none is still receiving blocks of its last file.
	for j, kind := range []*row{firstByteCold, firstByteWarm, firstByteTail} {
		for i, reader := range readers {
			r := kind
			if i == 0 && kind == firstByteCold {
				r = firstByteJoined
			}
			took, err := timeFirstByte(t, fmt.Sprintf("%s%s/%d-%d.bin", reader.Gateway, root, i, j), r == firstByteTail)
			if err != nil {
				return err
			}
			trips[r] = append(trips[r], float64(took-originTime)/float64(2*longDelay))
		}
	}
	for r, samples := range trips {
		t.record(r, median(samples))
	}
	t.note("The origin is beside the front, and takes %v to begin a response. Each request is for a new URL, and each figure is the median over the readers.", originTime)
	return nil
}

func timeFirstByte(t *trial, url string, tail bool) (time.Duration, error) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		return 0, err
	}
	if tail {
		request.Header.Set("Range", fmt.Sprint("bytes=-", kib))
	}
	start := time.Now()
	response, err := rig.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	_, err = io.ReadFull(response.Body, make([]byte, 1))
	return time.Since(start), err
}

// warmOrigin is the work of serving one file under an origin's name, on a peer that is not the front.
func warmOrigin(name string, kibs int) work {
	const noise = 1.1
	cpu := &row{name: fmt.Sprintf("Server CPU for a warm %d KiB file under a name", kibs), unit: "µs", targets: []target{atMost(noise).times(published)}}
	return work{
		name:    name,
		summary: fmt.Sprintf("Serve an origin's warm %d KiB file to wrk, beside a published one", kibs),
		rows:    []*row{cpu, warmRate},
		systems: []system{
			{name: subject, needs: []string{"wrk"}, run: func(t *trial) error { return warmEdge(t, cpu, kibs*kib) }},
			{name: published, needs: []string{"wrk"}, run: func(t *trial) error { return warmGateway(t, cpu, kibs*kib, freshetNetwork) }},
		},
	}
}

func warmEdge(t *trial, cpu *row, size int) error {
	s, err := newSiteOf(t, size)
	if err != nil {
		return err
	}
	origin, err := serveOrigin(t, nil, 0, cacheableFile(s.folder+pagePath))
	if err != nil {
		return err
	}
	_, edge, site, err := frontAndEdge(t, origin.url)
	if err != nil {
		return err
	}
	return loadPage(t, cpu, s, site, edge.CPU)
}

// frontAndEdge starts a front of a web origin and one more member, and returns the origin's URL on that one's gateway.
func frontAndEdge(t *trial, originURL string) (front, edge *rig.Node, site string, err error) {
	if front, err = t.Serve(string(webOrigin), originLabel+"="+originURL); err != nil {
		return nil, nil, "", err
	}
	root, err := originRef(front)
	if err != nil {
		return nil, nil, "", err
	}
	if edge, err = t.Serve("--join", front.Invite); err != nil {
		return nil, nil, "", err
	}
	return front, edge, edge.Gateway + root, nil
}
