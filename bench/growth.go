//go:build linux

package main

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const (
	growth = 10
	// growthBound is "about ten times": a tenth more is allowed.
	growthBound = 11
	// growthDisk is the disk needed, in base sets: the data and two stores at both sizes, and slack.
	growthDisk = 3*(1+growth) + 2
)

var (
	scaleLarge = growthWork("scale-large", "5 GiB", "512 MiB", largeFile)
	scaleFiles = growthWork("scale-files", "50,000 files", "5,000", smallFiles)
)

// stepRows are a value for each of the two steps.
type stepRows struct{ publish, pin *row }

func growthWork(name, large, base string, data source) work {
	seconds := stepRows{&row{name: "Publish " + large, unit: "s"}, &row{name: "Pin " + large, unit: "s"}}
	ratio := func() *row {
		return &row{name: "That time over the time for " + base, targets: []target{atMost(growthBound)}}
	}
	ratios := stepRows{ratio(), ratio()}
	return work{
		name:    name,
		summary: fmt.Sprintf("Publish and pin %s, beside %s", large, base),
		rows:    []*row{seconds.publish, ratios.publish, seconds.pin, ratios.pin},
		systems: []system{
			{name: subject, run: func(t *trial) error { return runGrowth(t, data, publishAndPin, seconds, ratios) }},
			{name: "plain copy", run: func(t *trial) error { return runGrowth(t, data, copyPlainly, seconds, ratios) }},
		},
	}
}

func runGrowth(t *trial, data source, steps func(*trial, *rig.Set, stepRows) error, seconds, ratios stepRows) error {
	folder, err := t.TempDir()
	if err != nil {
		return err
	}
	t.data = rig.NewData(folder) // too large to keep after the trial
	base, err := data(t, 1)
	if err != nil {
		return err
	}
	if err := needDisk(folder, uint64(growthDisk*base.Bytes)); err != nil {
		return err
	}
	if err := steps(t, base, seconds); err != nil {
		return err
	}
	basePublish, basePin := t.values[seconds.publish], t.values[seconds.pin]
	large, err := data(t, growth)
	if err != nil {
		return err
	}
	if err := steps(t, large, seconds); err != nil {
		return err
	}
	t.record(ratios.publish, t.values[seconds.publish]/basePublish)
	if basePin > 0 {
		t.record(ratios.pin, t.values[seconds.pin]/basePin)
	}
	return nil
}

// copyPlainly shows how the machine itself scales: it writes the set into one file, with
// no hashing.
func copyPlainly(t *trial, set *rig.Set, seconds stepRows) error {
	folder, err := t.TempDir()
	if err != nil {
		return err
	}
	out, err := os.Create(filepath.Join(folder, "copy"))
	if err != nil {
		return err
	}
	defer out.Close()
	return t.timedToDisk(seconds.publish, func() error {
		return filepath.WalkDir(set.Path, func(path string, d fs.DirEntry, err error) error {
			if err != nil || d.IsDir() {
				return err
			}
			in, err := os.Open(path)
			if err != nil {
				return err
			}
			defer in.Close()
			_, err = io.Copy(out, in)
			return err
		})
	})
}

func publishAndPin(t *trial, set *rig.Set, seconds stepRows) error {
	peers, err := freshetNetwork(t, 2)
	if err != nil {
		return err
	}
	defer peers[1].Stop()
	v, err := timedAdd(t, seconds.publish, peers[0], set)
	if err != nil {
		return err
	}
	return timedPin(t, seconds.pin, peers[0], peers[1], set, v)
}

func needDisk(folder string, need uint64) error {
	var disk unix.Statfs_t
	if err := unix.Statfs(folder, &disk); err != nil {
		return err
	}
	if free := disk.Bavail * uint64(disk.Bsize); free < need {
		return skipped(fmt.Sprintf("needs %s of disk, and %s is free; try another TMPDIR", humanize.IBytes(need), humanize.IBytes(free)))
	}
	return nil
}
