//go:build linux

package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const (
	idlePeers = 16
	manyNames = 100
	// idleSettle lets the traffic of the last read end, and idleWindow is then measured.
	idleSettle = 10 * time.Second
	idleWindow = time.Minute
)

var (
	idle = work{
		name:    "idle",
		summary: "Leave 16 peers alone, with one name on all, and then with 100",
		rows: []*row{
			idleWithOne.cpu, idleWithOne.busiest, idleWithOne.wire,
			idleWithMany.cpu, idleWithMany.busiest, idleWithMany.wire,
		},
		systems: []system{{name: subject, run: runIdle}},
	}
	idleWithOne  = newIdleRows("one name")
	idleWithMany = newIdleRows("100 names")
)

type idleRows struct{ cpu, busiest, wire *row }

func newIdleRows(with string) idleRows {
	return idleRows{
		cpu:     &row{name: "16 idle peers with " + with + ": share of a core, each", unit: "%", targets: []target{atMost(1)}},
		busiest: &row{name: "The busiest of them", unit: "%", targets: []target{atMost(1)}},
		wire:    &row{name: "Sent by each, with TCP and IP headers", unit: "B/s", targets: []target{atMost(1000)}},
	}
}

func runIdle(t *trial) error {
	nodes, err := t.Network(idlePeers)
	if err != nil {
		return err
	}
	if err := spreadName(t, nodes, 0); err != nil {
		return err
	}
	if err := idleWithOne.measure(t, nodes); err != nil {
		return err
	}
	for i := 1; i < scaled(t, manyNames, 2); i++ {
		if err := spreadName(t, nodes, i); err != nil {
			return err
		}
	}
	return idleWithMany.measure(t, nodes)
}

// spreadName has the first node publish one more name, and every node read it.
func spreadName(t *trial, nodes []*rig.Node, number int) error {
	s, err := newSite(t)
	if err != nil {
		return err
	}
	if err := s.write(number); err != nil {
		return err
	}
	v, err := nodes[0].Publish(s.folder, "--name", fmt.Sprint("site", number))
	if err != nil {
		return err
	}
	return each(nodes, func(_ int, n *rig.Node) error { return s.await(t, n.Gateway+ref(v)) })
}

func (rows idleRows) measure(t *trial, nodes []*rig.Node) error {
	rig.HangUp() // or our own keep-alives would count
	if err := t.Sleep(scaled(t, idleSettle, time.Second)); err != nil {
		return err
	}
	before, err := nodes[0].LoopbackBytes()
	if err != nil {
		return err
	}
	cpu := make([]time.Duration, len(nodes))
	for i, n := range nodes {
		cpu[i] = n.CPU()
	}
	window := scaled(t, idleWindow, time.Second)
	if err := t.Sleep(window); err != nil {
		return err
	}
	var total time.Duration
	var after int64
	for i, n := range nodes {
		cpu[i] = n.CPU() - cpu[i]
		total += cpu[i]
		// Any node gives the same count, but one that has died fails here.
		if after, err = n.LoopbackBytes(); err != nil {
			return err
		}
	}
	t.record(rows.cpu, 100*total.Seconds()/window.Seconds()/idlePeers)
	t.record(rows.busiest, 100*slices.Max(cpu).Seconds()/window.Seconds())
	t.record(rows.wire, float64(after-before)/window.Seconds()/idlePeers)
	return nil
}
