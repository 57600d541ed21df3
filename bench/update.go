//go:build linux

package main

import (
	"slices"
	"syscall"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const (
	updateGateways = 20
	freshetUpdates = 100
	kuboUpdates    = 10
	// updatePause lets one update's traffic end before the next begins.
	updatePause = 50 * time.Millisecond
)

var (
	update = work{
		name:    "update",
		summary: "Get an update to 20 warm gateways",
		rows:    []*row{updateFromRequest, updateMedian, updateFromStart, updateFromReturn},
		systems: []system{
			{name: subject, run: func(t *trial) error { return runUpdates(t, freshetNetwork, scaled(t, freshetUpdates, 10)) }},
			{name: kubo, needs: []string{"ipfs"}, run: func(t *trial) error {
				t.note("its records have TTL 0, so every request is a lookup; publishing is `add`, then `name publish`.")
				return runUpdates(t, kuboNetwork, scaled(t, kuboUpdates, 2))
			}},
		},
	}
	updateFromRequest = &row{name: "All 20 warm gateways serve an update: p99 from when the node is asked to publish", unit: "ms", targets: []target{atMost(100)}}
	updateMedian      = &row{name: "The median of that", unit: "ms"}
	updateFromStart   = &row{name: "With the command: p99 from the start of its process", unit: "ms", targets: []target{atMost(100)}}
	updateFromReturn  = &row{name: "With the command: p99 from its return", unit: "ms", targets: []target{atMost(100)}}
)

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
	t.note("%d updates a round, in each way.", updates)
	fromStart, fromReturn, err := s.timeUpdates(t, peers[1:], updates, func() (rig.Version, error) { return peers[0].publish(s.folder, 0) })
	if err != nil {
		return err
	}
	t.record(updateFromStart, p99(fromStart))
	t.record(updateFromReturn, p99(fromReturn))

	node, ours := peers[0].(freshetPeer)
	if !ours {
		return nil
	}
	fromRequest, _, err := s.timeUpdates(t, peers[1:], updates, func() (rig.Version, error) { return node.PublishDirectly(t.Context(), s.folder) })
	if err != nil {
		return err
	}
	t.record(updateFromRequest, p99(fromRequest))
	t.record(updateMedian, median(fromRequest))
	return nil
}

// timeUpdates gives the milliseconds until the last gateway has served each update's bytes.
// Gateways are asked only once publish has returned, so that the asking does not slow it.
func (s *site) timeUpdates(t *trial, gateways []peer, updates int, publish func() (rig.Version, error)) (fromStart, fromReturn []float64, err error) {
	for edition := range 1 + updates {
		if err := s.write(edition); err != nil {
			return nil, nil, err
		}
		if err := t.Sleep(updatePause); err != nil {
			return nil, nil, err
		}
		began := time.Now()
		v, err := publish()
		if err != nil {
			return nil, nil, err
		}
		returned := time.Now()
		if err := s.awaitAll(t, gateways, v); err != nil {
			return nil, nil, err
		}
		if edition > 0 { // the first warms the gateways
			fromStart = append(fromStart, 1000*time.Since(began).Seconds())
			fromReturn = append(fromReturn, 1000*time.Since(returned).Seconds())
		}
	}
	return fromStart, fromReturn, nil
}

// p99 is the least sample that 99% do not exceed: of fewer than 100, the greatest.
func p99(samples []float64) float64 {
	return slices.Sorted(slices.Values(samples))[len(samples)-1-len(samples)/100]
}
