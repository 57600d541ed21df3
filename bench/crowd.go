//go:build linux

package main

import "golang.org/x/sync/errgroup"

const (
	crowdReaders = 8
	crowdBytes   = 128 * mib
)

var (
	crowd = work{
		name:    "crowd",
		summary: "Eight cold gateways read one 128 MiB file at once",
		rows:    []*row{crowdCopies, crowdTime},
		systems: besideKubo(runCrowd),
	}
	crowdCopies = &row{name: "Eight cold gateways read 128 MiB: copies that the publisher sends", targets: []target{atMost(1.5)}}
	crowdTime   = &row{name: "Until all eight have it", unit: "s", targets: []target{atMost(0.6).times(kubo)}}
)

func runCrowd(t *trial, start network) error {
	set, err := t.data.File(t.Context(), scaled[int64](t, crowdBytes, mib))
	if err != nil {
		return err
	}
	peers, err := start(t, 1+crowdReaders)
	if err != nil {
		return err
	}
	publisher, readers := peers[0], peers[1:]
	v, err := publisher.add(set.Path)
	if err != nil {
		return err
	}
	err = t.timed(crowdTime, func() error {
		return each(readers, func(_ int, p peer) error { return set.Verify(t.Context(), p.gateway()+ref(v)) })
	})
	if err != nil {
		return err
	}
	sent, err := publisher.sent()
	t.record(crowdCopies, float64(sent)/float64(set.Bytes))
	return err
}

// each calls do for all items at once, and returns the first error when all have ended.
func each[T any](items []T, do func(int, T) error) error {
	var group errgroup.Group
	for i, item := range items {
		group.Go(func() error { return do(i, item) })
	}
	return group.Wait()
}
