//go:build linux

package main

import (
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

// fileAge is how old the files are at the first publish. A program cannot trust a
// timestamp that a further write might leave as it is, and the coarsest count in 2 s.
const fileAge = 3 * time.Second

var (
	republish = work{
		name:    "republish",
		summary: "Publish the 5,000 files again after an edit to one",
		rows:    []*row{republishTime, republishRead, republishShare},
		systems: []system{{name: subject, run: runRepublish}},
	}
	republishTime  = &row{name: "Publish 5,000 files again after an edit to one", unit: "s"}
	republishRead  = &row{name: "What the node reads meanwhile, from its store too", unit: "KiB"}
	republishShare = &row{name: "That as a share of the files' bytes", unit: "%", targets: []target{atMost(1)}}
)

func runRepublish(t *trial) error {
	folder, err := t.TempDir()
	if err != nil {
		return err
	}
	t.data = rig.NewData(folder) // the edit must not reach other works
	set, err := smallFiles(t, 1)
	if err != nil {
		return err
	}
	node, err := t.Serve()
	if err != nil {
		return err
	}
	if err := t.Sleep(fileAge); err != nil {
		return err
	}
	if _, err := node.Publish(set.Path); err != nil {
		return err
	}
	if err := set.Edit(t.Context()); err != nil {
		return err
	}
	before, err := node.BytesRead()
	if err != nil {
		return err
	}
	v, err := timedAdd(t, republishTime, freshetPeer{node}, set)
	if err != nil {
		return err
	}
	after, err := node.BytesRead()
	if err != nil {
		return err
	}
	t.record(republishRead, float64(after-before)/kib)
	t.record(republishShare, 100*float64(after-before)/float64(set.Bytes))
	return set.Verify(t.Context(), node.Gateway+ref(v))
}
