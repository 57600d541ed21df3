//go:build linux

package main

import (
	"fmt"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

// limitedTime is how long each transfer should take: enough for a first burst to count for little.
const limitedTime = 10 * time.Second

var uploadLimit = limitWork(
	limitCase{mibPerSecond: 2, readers: 1}, limitCase{mibPerSecond: 2, readers: 4},
	limitCase{mibPerSecond: 20, readers: 1}, limitCase{mibPerSecond: 20, readers: 4},
)

type limitCase struct{ mibPerSecond, readers int }

func limitWork(cases ...limitCase) work {
	w := work{name: "upload-limit", summary: "Hold --upload-limit, at two rates, with one reader and with four"}
	for _, c := range cases {
		w.rows = append(w.rows, &row{
			name:    fmt.Sprintf("Rate sent over a limit of %d MiB/s; readers: %d", c.mibPerSecond, c.readers),
			targets: []target{atLeast(0.9), atMost(1.1)},
		})
	}
	w.systems = []system{{name: subject, run: func(t *trial) error {
		for i, c := range cases {
			if err := c.run(t, w.rows[i]); err != nil {
				return err
			}
		}
		return nil
	}}}
	return w
}

// run gives each reader a file of its own, so that none can spare the publisher any work.
func (c limitCase) run(t *trial, achieved *row) error {
	publisher, err := t.Serve("--upload-limit", fmt.Sprint(c.mibPerSecond, "MiB"))
	if err != nil {
		return err
	}
	defer publisher.Stop()
	limit := float64(c.mibPerSecond * mib)
	size := int64(limit*scaled(t, limitedTime, time.Second).Seconds()) / int64(c.readers)
	sets, urls := make([]*rig.Set, c.readers), make([]string, c.readers)
	for i := range c.readers {
		reader, err := t.Serve("--join", publisher.Invite)
		if err != nil {
			return err
		}
		defer reader.Stop()
		if sets[i], err = t.data.File(t.Context(), size+int64(i)); err != nil {
			return err
		}
		v, err := publisher.Publish(sets[i].Path)
		if err != nil {
			return err
		}
		urls[i] = reader.Gateway + ref(v)
	}

	before, err := publisher.Status()
	if err != nil {
		return err
	}
	start := time.Now()
	if err := each(sets, func(i int, set *rig.Set) error { return set.Verify(t.Context(), urls[i]) }); err != nil {
		return err
	}
	elapsed := time.Since(start)
	after, err := publisher.Status()
	t.record(achieved, float64(after.BytesSent-before.BytesSent)/elapsed.Seconds()/limit)
	return err
}
