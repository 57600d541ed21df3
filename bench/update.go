//go:build linux

package main

import (
	"slices"
	"syscall"
	"time"
)

const (
	updateGateways = 20
	freshetUpdates = 200
	kuboUpdates    = 10
	// updatePause lets one update's traffic end before the next begins.
	updatePause = 50 * time.Millisecond
)

var (
	update = work{
		name:    "update",
		summary: "Get an update to 20 warm gateways",
		rows:    []*row{updateFromStart, updateFromReturn, updateMedian},
		systems: []system{
			{name: subject, run: func(t *trial) error { return runUpdates(t, freshetNetwork, scaled(t, freshetUpdates, 10)) }},
			{name: kubo, needs: []string{"ipfs"}, run: func(t *trial) error {
				t.note("its records have TTL 0, so every request is a lookup; publishing is `add`, then `name publish`.")
				return runUpdates(t, kuboNetwork, scaled(t, kuboUpdates, 2))
			}},
		},
	}
	updateFromStart  = &row{name: "An update is served by all 20 warm gateways: p99 from the start of `publish`", unit: "ms", targets: []target{atMost(100)}}
	updateFromReturn = &row{name: "p99 from the return of `publish`", unit: "ms", targets: []target{atMost(100)}}
	updateMedian     = &row{name: "Median from the start of `publish`", unit: "ms"}
)

// runUpdates times each update until the last gateway has served the new bytes. Gateways
// are asked only once `publish` has returned, so that the asking does not slow it.
func runUpdates(t *trial, start network, updates int) error {
	s, err := newSite(t)
	if err != nil {
		return err
	}
	peers, err := start(t, 1+updateGateways)
	if err != nil {
		return err
	}
	syscall.Sync()
	var fromStart, fromReturn []float64
	for edition := range 1 + updates {
		if err := s.write(edition); err != nil {
			return err
		}
		if err := t.Sleep(updatePause); err != nil {
			return err
		}
		began := time.Now()
		v, err := peers[0].publish(s.folder, 0)
		if err != nil {
			return err
		}
		returned := time.Now()
		if err := s.awaitAll(t, peers[1:], v); err != nil {
			return err
		}
		if edition > 0 { // the first warms the gateways
			fromStart = append(fromStart, 1000*time.Since(began).Seconds())
			fromReturn = append(fromReturn, 1000*time.Since(returned).Seconds())
		}
	}
	t.record(updateFromStart, p99(fromStart))
	t.record(updateFromReturn, p99(fromReturn))
	t.record(updateMedian, median(fromStart))
	t.note("%d updates a round.", updates)
	return nil
}

// p99 is the least sample that 99% do not exceed: of fewer than 100, the greatest.
func p99(samples []float64) float64 {
	return slices.Sorted(slices.Values(samples))[len(samples)-1-len(samples)/100]
}
