package demo

import (
	"context"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// readEvery is the pace of each reader, which has one read under way at most.
	readEvery = 100 * time.Millisecond
	// A file's popularity goes as (zipfOffset + its rank) to the power of -zipfExponent.
	zipfExponent, zipfOffset = 1.05, 6
	// spreadWait is how long an update is given to reach every peer.
	spreadWait = 20 * time.Second
)

// Update is how one version spread, and what was read since the version before.
type Update struct {
	Version uint64 `json:"version"`
	// Reached is how many peers have it, with the publisher, and Millis how long after
	// its signing the last of them did.
	Reached int   `json:"reached"`
	Millis  int64 `json:"ms"`
	// Arrivals is that time for each peer, in the order of [View.Peers]; nil if it has not come.
	Arrivals []*int64 `json:"arrivals_ms"`

	// Reads is how many files the readers got, ReadBytes their size, and Failures how
	// many they did not get.
	Reads     int64 `json:"reads"`
	ReadBytes int64 `json:"read_bytes"`
	Failures  int64 `json:"failures"`
	// PublisherBytes is all that the publisher sent meanwhile, messages included.
	PublisherBytes int64 `json:"publisher_bytes"`
}

// arrival is when a node's watcher was told of a version.
type arrival struct {
	version uint64
	at      time.Time
}

// Run reads and updates the site until ctx ends, and reports each update. Call it once.
func (n *Network) Run(ctx context.Context, report func(Update) error) error {
	work, running := errgroup.WithContext(ctx)
	for i, node := range n.nodes {
		work.Go(func() error { return n.watch(running, i) })
		if node != n.Publisher() {
			work.Go(func() error { return n.read(running, node) })
		}
	}
	work.Go(func() error { return n.record(running) })
	work.Go(func() error { return n.update(running, report) })
	if err := work.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

func (n *Network) read(ctx context.Context, node *freshet.Node) error {
	popular := rand.NewZipf(rand.New(rand.NewPCG(rand.Uint64(), 0)), zipfExponent, zipfOffset, uint64(n.cfg.Files-1))
	// The pauses vary, or the readers would all ask at the same instant.
	for work.Sleep(ctx, readEvery/2+rand.N(readEvery)) {
		ref := "/ipns/" + n.Name + "/" + filePath(int(popular.Uint64()))
		if _, err := node.Copy(ctx, ref, io.Discard, freshet.ReadOptions{}); err == nil {
			n.reads.Add(1)
			n.readBytes.Add(fileBytes)
		} else if ctx.Err() == nil {
			n.failures.Add(1)
		}
	}
	return ctx.Err()
}

func (n *Network) watch(ctx context.Context, i int) error {
	for v, err := range n.nodes[i].Watch(ctx, "/ipns/"+n.Name) {
		if err != nil {
			return err
		}
		n.mu.Lock()
		n.arrivals[i] = arrival{v.Version, time.Now()}
		n.mu.Unlock()
		select {
		case n.arrived <- struct{}{}:
		default:
		}
	}
	return nil
}

func (n *Network) update(ctx context.Context, report func(Update) error) error {
	var sent int64
	n.await(ctx, 1)
	// The first comes soon, so that there is something to see.
	for version, wait := uint64(2), n.cfg.Every/4; work.Sleep(ctx, wait); version, wait = version+1, n.cfg.Every {
		published, err := n.publish(ctx, version)
		if err != nil {
			return err
		}
		u := spreadOf(published.Version, n.await(ctx, version))
		publisher, err := n.Publisher().Status(ctx)
		if err != nil || ctx.Err() != nil {
			return err
		}
		u.Reads, u.ReadBytes, u.Failures = n.reads.Swap(0), n.readBytes.Swap(0), n.failures.Swap(0)
		u.PublisherBytes, sent = publisher.BytesSent-sent, publisher.BytesSent
		n.mu.Lock()
		n.latest = &u
		n.mu.Unlock()
		if err := report(u); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (n *Network) publish(ctx context.Context, version uint64) (freshet.Published, error) {
	if err := n.site.writeFront(version); err != nil {
		return freshet.Published{}, err
	}
	return n.Publisher().Publish(ctx, string(n.site), freshet.PublishOptions{})
}

// await returns the arrivals once a version has reached every peer, or has had its time.
func (n *Network) await(ctx context.Context, version uint64) []arrival {
	ctx, cancel := context.WithTimeout(ctx, spreadWait)
	defer cancel()
	for {
		n.mu.Lock()
		arrivals := slices.Clone(n.arrivals)
		n.mu.Unlock()
		if ctx.Err() != nil || !slices.ContainsFunc(arrivals, func(a arrival) bool { return a.version < version }) {
			return arrivals
		}
		select {
		case <-n.arrived:
		case <-ctx.Done():
		}
	}
}

func spreadOf(v freshet.Version, arrivals []arrival) Update {
	u := Update{Version: v.Version, Arrivals: make([]*int64, len(arrivals))}
	for i, a := range arrivals {
		if a.version == v.Version {
			millis := a.at.UnixMilli() - v.Time.UnixMilli() // a record has no finer time
			u.Arrivals[i], u.Reached, u.Millis = &millis, u.Reached+1, max(u.Millis, millis)
		}
	}
	return u
}
