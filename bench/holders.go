//go:build linux

package main

import (
	"slices"
	"syscall"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

const (
	holderCount  = 4
	holderBytes  = 128 * mib
	holderUpload = 100 * wan.Mbit
	holderDelay  = 10 * time.Millisecond
	// holderRest lets pins be announced, and outlasts the 5 s in which a provider refers
	// a reader to the last one.
	holderRest = 6 * time.Second
	// holderDrain is long enough for what was asked for in vain to arrive, and be counted.
	holderDrain = 500 * time.Millisecond
)

var (
	holdersPin     = newHolderRows("Pin")
	holdersGateway = newHolderRows("Gateway read")

	holders = work{
		name: "holders", summary: "fetch a 128 MiB file from four holders that each send 100 Mbit/s",
		rows: slices.Concat(holdersPin.all(), holdersGateway.all()),
		systems: []system{
			{name: subject, run: func(t *trial) error { return fetchFromHolders(t, holderCount) }},
			{name: "one holder", run: func(t *trial) error { return fetchFromHolders(t, 1) }},
		},
	}
)

type holderRows struct{ speed, received, publisher, most, least *row }

func newHolderRows(way string) holderRows {
	return holderRows{
		speed:     &row{name: way + ": speed", unit: "Mbit/s"},
		received:  &row{name: way + ": bytes received over the file's size", targets: []target{atMost(1.1)}},
		publisher: &row{name: way + ": share from the publisher", unit: "%"},
		most:      &row{name: way + ": largest share from another holder", unit: "%"},
		least:     &row{name: way + ": smallest share from another holder", unit: "%"},
	}
}

func (r holderRows) all() []*row { return []*row{r.speed, r.received, r.publisher, r.most, r.least} }

func fetchFromHolders(t *trial, count int) error {
	if count > 1 {
		t.note("The round trip is %v. Bytes are counted on the line, with TLS, TCP and IP.", 2*holderDelay)
	}
	set, err := t.data.File(t.Context(), scaled[int64](t, holderBytes, mib))
	if err != nil {
		return err
	}
	if err := holdersPin.measure(t, set, count, fetchByPin); err != nil {
		return err
	}
	return holdersGateway.measure(t, set, count, fetchByGateway)
}

// measure has a network of its own, since an earlier reader would be one more holder.
func (r holderRows) measure(t *trial, set *rig.Set, count int, get fetch) error {
	line := wan.New(holderDelay)
	defer line.Close()
	nodes, err := serveRemotes(t, line, count+1)
	if err != nil {
		return err
	}
	defer stopRemotes(nodes)
	providers, reader := nodes[:count], nodes[count]
	ref, err := spread(t, set, providers)
	if err != nil {
		return err
	}
	taken := make([]int64, count)
	for i, provider := range providers {
		provider.host.LimitUpload(holderUpload)
		taken[i] = -reader.host.ReceivedFrom(provider.host)
	}
	syscall.Sync()
	start := time.Now()
	if err := get(t, reader, set, ref); err != nil {
		return err
	}
	t.record(r.speed, megabitsPerSecond(set.Bytes, time.Since(start)))
	if err := t.Sleep(holderDrain); err != nil {
		return err
	}
	var total int64
	for i, provider := range providers {
		taken[i] += reader.host.ReceivedFrom(provider.host)
		total += taken[i]
	}
	t.record(r.received, float64(total)/float64(set.Bytes))
	if count > 1 {
		share := func(bytes int64) float64 { return 100 * float64(bytes) / float64(total) }
		t.record(r.publisher, share(taken[0]))
		t.record(r.most, share(slices.Max(taken[1:])))
		t.record(r.least, share(slices.Min(taken[1:])))
	}
	return nil
}

// spread publishes a set on the first provider, and pins it on the others.
func spread(t *trial, set *rig.Set, providers []remote) (ref string, err error) {
	version, err := providers[0].Publish(set.Path)
	if err != nil {
		return "", err
	}
	ref = "/ipns/" + version.Name
	if len(providers) == 1 {
		return ref, nil
	}
	for _, provider := range providers[1:] {
		if _, err := provider.Run("pin", ref); err != nil {
			return "", err
		}
	}
	return ref, t.Sleep(holderRest)
}
