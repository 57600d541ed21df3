//go:build linux

package main

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/internal/lab/trace"
)

const (
	replayPeers = 16
	// replayReaders is how many requests are under way at once.
	replayReaders = 4
	// maxReplayed bounds the requests that are taken from a log, and maxReplayedFile a file.
	maxReplayed     = 100_000
	maxReplayedFile = 16 * mib

	defaultLog = "../../shared/data/traces/nasa-1995-08-01.clf"
)

// logPath is set by --trace.
var logPath string

var (
	publisherShare = &row{name: "Requested bytes that the publisher sends", unit: "%"}

	replayTrace = work{
		name: "trace", summary: "replay a web log (--trace) through 16 peers that each cache a tenth of it",
		rows: []*row{publisherShare},
		systems: []system{
			{name: subject, run: replaying(replayTogether)},
			{name: "lone caches", run: replaying(replayApart)},
			{name: "floor", run: replaying(func(_ *trial, r *replay) (int64, error) { return r.content, nil })},
		},
	}
)

// A replay is the requests of a web log, dealt to peers at random, and a site to answer them.
type replay struct {
	requests           []replayRequest
	files              []replayFile // by the log's key; of size 0 if never sent
	content, requested int64        // bytes
	site               string       // the folder
}

type replayRequest struct{ peer, file int }

type replayFile struct {
	size int64
	crc  uint32
}

// replaying makes a system of a function that returns the bytes that publishers sent.
func replaying(run func(*trial, *replay) (sent int64, err error)) func(*trial) error {
	return func(t *trial) error {
		r, err := readReplay(t, logPath)
		if err != nil {
			return err
		}
		if err := r.writeSite(t); err != nil {
			return err
		}
		sent, err := run(t, r)
		t.record(publisherShare, 100*float64(sent)/float64(r.requested))
		return err
	}
}

// readReplay leaves out replies with no body. A file is as large as its largest reply.
func readReplay(t *trial, path string) (*replay, error) {
	if _, err := os.Stat(path); err != nil && path == defaultLog {
		return nil, skipped("there is no web log; try --trace with the path of nasa-1995-08-01.clf")
	}
	log, err := trace.Open(path, trace.Options{})
	if err != nil {
		return nil, err
	}
	defer log.Close()
	var replies []trace.Request
	for reply, ok := log.Next(); ok && len(replies) < maxReplayed; reply, ok = log.Next() {
		if reply.Size > 0 {
			replies = append(replies, reply)
		}
	}
	if err := log.Err(); err != nil {
		return nil, err
	}
	if replies == nil {
		return nil, fmt.Errorf("%s gives no sizes; try a log in the Common Log Format", path)
	}
	r, deal := new(replay), rand.New(rand.NewPCG(1, 1))
	for _, reply := range replies[:scaled(t, len(replies), 1)] {
		key := int(reply.Key)
		r.files = append(r.files, make([]replayFile, max(0, key+1-len(r.files)))...)
		r.files[key].size = max(r.files[key].size, min(reply.Size, maxReplayedFile))
		r.requests = append(r.requests, replayRequest{peer: deal.IntN(replayPeers), file: key})
	}
	for _, file := range r.files {
		r.content += file.size
	}
	for _, request := range r.requests {
		r.requested += r.files[request.file].size
	}
	return r, nil
}

func replayPath(file int) string { return fmt.Sprintf("%03d/%05d.bin", file/100, file) }

func (r *replay) writeSite(t *trial) (err error) {
	if r.site, err = t.TempDir(); err != nil {
		return err
	}
	random := rand.NewChaCha8([32]byte{})
	for i, file := range r.files {
		if file.size == 0 {
			continue
		}
		body, path := make([]byte, file.size), filepath.Join(r.site, replayPath(i))
		_, _ = random.Read(body)
		r.files[i].crc = crc32.ChecksumIEEE(body)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, body, 0o644); err != nil {
			return err
		}
	}
	return nil
}

func replayTogether(t *trial, r *replay) (int64, error) {
	t.note("%d requests for %.0f MiB of %.0f MiB of files, at the log's sizes. Caches start empty, and the publisher's messages count. "+
		"Here and in the lone caches, which are freshet peers with a publisher each, a peer also has its recent blocks in memory. "+
		"The floor is each file once.", len(r.requests), float64(r.requested)/mib, float64(r.content)/mib)
	return r.play(t, r.requests, replayPeers, replayReaders)
}

// replayApart gives each peer the same requests, in a network that has only it and a publisher.
func replayApart(t *trial, r *replay) (int64, error) {
	shares := make([][]replayRequest, replayPeers)
	for _, request := range r.requests {
		shares[request.peer] = append(shares[request.peer], replayRequest{file: request.file})
	}
	var total atomic.Int64
	var group errgroup.Group
	group.SetLimit(replayReaders)
	for _, share := range shares {
		group.Go(func() error {
			sent, err := r.play(t, share, 1, 1)
			total.Add(sent)
			return err
		})
	}
	err := group.Wait()
	return total.Load(), err
}

// play makes requests in a new network, and returns the bytes that its publisher sent.
func (r *replay) play(t *trial, requests []replayRequest, peers, readers int) (int64, error) {
	nodes, err := t.Network(1+peers, "--cache", strconv.FormatInt(max(1, r.content/10), 10))
	if err != nil {
		return 0, err
	}
	for _, node := range nodes {
		defer node.Stop()
	}
	publisher, gateways := nodes[0], nodes[1:]
	version, err := publisher.Publish(r.site, "--name", "site")
	if err != nil {
		return 0, err
	}
	var sites []string
	for _, node := range gateways {
		sites = append(sites, node.Gateway+"/ipns/"+version.Name)
	}
	if err := r.request(t, requests, sites, readers); err != nil {
		return 0, err
	}
	status, err := publisher.Status()
	return status.BytesSent, err
}

// request makes each request at its peer's URL of the site, and checks the bytes.
func (r *replay) request(t *trial, requests []replayRequest, sites []string, readers int) error {
	group, ctx := errgroup.WithContext(t.Context())
	group.SetLimit(readers)
	for _, request := range requests {
		group.Go(func() error {
			url := sites[request.peer] + "/" + replayPath(request.file)
			body, err := rig.Get(ctx, url)
			if err == nil && crc32.ChecksumIEEE(body) != r.files[request.file].crc {
				return fmt.Errorf("wrong bytes at %s", url)
			}
			return err
		})
	}
	return group.Wait()
}
