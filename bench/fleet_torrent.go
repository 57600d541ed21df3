//go:build linux

package main

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"path/filepath"
	"syscall"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

// python is the system's own, for which distributions package libtorrent.
const python = "/usr/bin/python3"

//go:embed fleet_torrent.py
var torrentScript string

type torrentMode struct {
	name  string
	super bool
}

var torrentModes = []torrentMode{{name: "libtorrent"}, {name: "super-seeding", super: true}}

// A torrentJob is the script's one argument.
type torrentJob struct {
	Role    string   `json:"role"` // "describe", "seed" or "fetch"
	Torrent string   `json:"torrent"`
	Path    string   `json:"path"`
	Address string   `json:"address"`
	Peers   []string `json:"peers"`
	Super   bool     `json:"super"`
}

func (m torrentMode) start(f *fleet) (release func() (time.Time, error), err error) {
	version, err := f.Output(f.Command(python, "-c", "import libtorrent; print(libtorrent.__version__, end='')"))
	if err != nil {
		return nil, skipped(fmt.Sprintf("%v; try installing python3-libtorrent", err))
	}
	f.note("libtorrent %s, over TCP with no encryption. All have the torrent and are connected beforehand, and the clock starts when the seed unchokes.", version)
	folder, err := f.TempDir()
	if err != nil {
		return nil, err
	}
	torrent := filepath.Join(folder, "torrent")
	seed := torrentJob{Role: "describe", Torrent: torrent, Path: f.set.Path, Super: m.super}
	if _, err := seed.start(f, f.hosts[0]); err != nil {
		return nil, err
	}
	// Each peer calls those that were started before it, and the seed is the last.
	for _, h := range f.hosts[f.holders:] {
		path := filepath.Join(folder, h.name, filepath.Base(f.set.Path))
		peer, err := torrentJob{Role: "fetch", Torrent: torrent, Path: path, Peers: seed.Peers, Super: m.super}.start(f, h)
		if err != nil {
			return nil, err
		}
		h.await = func() error { return peer.Next(new(string)) }
		h.verify = func() error { return f.set.VerifyCopy(f.Context(), path) }
		h.kill = peer.Stop
		seed.Peers = append(seed.Peers, h.Addr.String())
	}
	seed.Role = "seed"
	seeder, err := seed.start(f, f.hosts[0])
	return func() (time.Time, error) { return time.Now(), seeder.Signal(syscall.SIGUSR1) }, err
}

// start returns once the script says that it is ready.
func (j torrentJob) start(f *fleet, h *fleetHost) (*rig.Feed, error) {
	j.Address = h.Addr.String()
	job, err := json.Marshal(j)
	if err != nil {
		return nil, err
	}
	feed, err := f.StartFeed(f.Command(python, "-c", torrentScript, string(job)), launchIn(&h.Namespace, h.log))
	if err != nil {
		return nil, err
	}
	return feed, feed.Next(new(string))
}
