//go:build linux

package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const (
	rsync = "rsync -z"
	// deployLink keeps the link from being so fast that freshet sends blocks as they are.
	deployLink = "2500kB"
)

var deploy = work{
	name: "deploy", summary: "count the bytes of a first transfer and of an update, beside rsync -z",
	cases: func(fleetFlags) (all []work) {
		for _, a := range artefacts {
			all = append(all, deployWork(a))
		}
		return all
	},
}

// A deployer makes its reader's copy equal to a folder, and returns the bytes that crossed, both ways.
type deployer func(dir string) (bytes int64, err error)

func deployWork(a artefact) work {
	rows := []*row{
		{name: "First transfer of a " + a.name, unit: "kB", targets: []target{atMost(1.15).times(rsync)}},
		{name: "Then " + a.change, unit: "kB", targets: []target{atMost(1).times(rsync)}},
	}
	with := func(start func(*trial) (deployer, error)) func(*trial) error {
		return func(t *trial) error {
			first, firstErr := t.TempDir()
			second, secondErr := t.TempDir()
			if err := errors.Join(firstErr, secondErr); err != nil {
				return err
			}
			if err := a.make(t, first, second); err != nil {
				return err
			}
			send, err := start(t)
			for i, dir := range []string{first, second} {
				var bytes int64
				if err == nil {
					bytes, err = send(dir)
				}
				t.record(rows[i], float64(bytes)/1000)
			}
			return err
		}
	}
	return work{name: "deploy " + a.name, rows: rows, systems: []system{
		{subject, a.needs, with(followerOf())},
		{"freshet, --keep 1", a.needs, with(followerOf("--keep", "1"))},
		{rsync, append([]string{"rsync"}, a.needs...), with(rsyncDeployer)},
	}}
}

func followerOf(publishFlags ...string) func(*trial) (deployer, error) {
	return func(t *trial) (deployer, error) {
		nodes, err := t.Network(2, "--upload-limit", deployLink)
		if err != nil {
			return nil, err
		}
		parent, err := t.TempDir()
		var (
			follower *rig.Feed
			target   = filepath.Join(parent, "copy")
			counted  int64
		)
		return func(dir string) (int64, error) {
			v, err := nodes[0].Publish(dir, append([]string{"--name", "deploy"}, publishFlags...)...)
			if err == nil && follower == nil {
				follower, err = nodes[1].Begin(nil, "get", v.Name, "--follow", "-o", target)
			}
			if err == nil {
				err = follower.Next(new(rig.Version))
			}
			if err != nil {
				return 0, err
			}
			s, err := nodes[1].Status()
			bytes := s.BytesSent + s.BytesReceived - counted
			counted += bytes
			return bytes, errors.Join(err, wantSame(t, dir, target))
		}, err
	}
}

var rsyncTotal = regexp.MustCompile(`Total bytes (?:sent|received): ([0-9,]+)`)

// rsyncDeployer compares by checksum, since both versions are made at once. It is given --fuzzy for renamed files.
func rsyncDeployer(t *trial) (deployer, error) {
	target, err := t.TempDir()
	return func(dir string) (bytes int64, err error) {
		stats, err := t.Output(t.Command("rsync", "-rzc", "--no-whole-file", "--fuzzy", "--delete-after", "--stats", dir+"/", target))
		totals := rsyncTotal.FindAllSubmatch(stats, -1)
		if err != nil || len(totals) != 2 {
			return 0, errors.Join(err, fmt.Errorf("rsync gave no totals: %q", stats))
		}
		for _, total := range totals {
			n, _ := strconv.ParseInt(strings.ReplaceAll(string(total[1]), ",", ""), 10, 64)
			bytes += n
		}
		return bytes, wantSame(t, dir, target)
	}, err
}

func wantSame(t *trial, a, b string) error {
	_, err := t.Output(t.Command("diff", "-r", "-x", ".*", a, b+"/"))
	return err
}
