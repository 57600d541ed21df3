//go:build linux

package main

import (
	"context"
	"path/filepath"
	"time"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const fleetLabel = "fleet"

// A freshetFleet is a node on each host of a fleet.
type freshetFleet struct {
	*fleet
	nodes   []*rig.Node
	version rig.Version // the last one published
}

func startFreshetFleet(base *fleet) (release func() (time.Time, error), err error) {
	f := &freshetFleet{fleet: base, nodes: make([]*rig.Node, len(base.hosts))}
	err = joinAll(len(f.hosts), func(i int, args ...string) (_ *rig.Node, err error) {
		if i == 0 {
			args = append(args, "--router", f.router)
		}
		f.nodes[i], err = serveIn(f.trial, &f.hosts[i].Namespace, f.hosts[i].log, args...)
		return f.nodes[i], err
	})
	if err != nil {
		return nil, err
	}
	for i := f.holders; i < len(f.hosts); i++ {
		if err := f.equip(f.hosts[i], f.nodes[i]); err != nil {
			return nil, err
		}
	}
	if f.holders == 1 && (f.reader == byFollow || f.reader == byPin) {
		return f.push, f.subscribe()
	}
	return func() (time.Time, error) { return time.Now(), nil }, f.stock()
}

func (f *freshetFleet) publish(set *rig.Set) (err error) {
	f.version, err = f.nodes[0].Publish(set.Path, "--name", fleetLabel)
	return err
}

// stock puts the set on the holders, for followers that have never heard of its name.
func (f *freshetFleet) stock() error {
	if err := f.publish(f.set); err != nil || f.holders == 1 {
		return err
	}
	for _, holder := range f.nodes[1:f.holders] {
		if _, err := holder.Run("pin", ref(f.version)); err != nil {
			return err
		}
	}
	return f.Sleep(holderRest)
}

// subscribe has every follower read a tiny first version, which forms the update tree.
func (f *freshetFleet) subscribe() error {
	tiny, err := f.data.File(f.Context(), kib)
	if err != nil {
		return err
	}
	if err := f.publish(tiny); err != nil {
		return err
	}
	return each(f.hosts[f.holders:], func(_ int, h *fleetHost) error { return h.blame(h.await()) })
}

// push publishes the set, and says when the publisher's node had the record. Followers
// may begin then, which is before the command returns.
func (f *freshetFleet) push() (time.Time, error) {
	ctx, cancel := context.WithCancel(f.Context())
	defer cancel()
	signed, old := make(chan time.Time, 1), f.version
	go func() {
		_ = f.nodes[0].Control().Watch(ctx, ref(old), func(v freshet.Version) error {
			if v.Version > old.Version {
				cancel()
			}
			return ctx.Err()
		})
	}()
	context.AfterFunc(ctx, func() { signed <- time.Now() })
	err := f.publish(f.set)
	cancel()
	return <-signed, err
}

// equip has a follower read, in the case's way, whichever version was published last.
func (f *freshetFleet) equip(h *fleetHost, node *rig.Node) error {
	folder, err := f.TempDir()
	if err != nil {
		return err
	}
	ctx, path := f.Context(), filepath.Join(folder, "copy")
	stream := func() error { return f.set.Verify(ctx, node.Gateway+ref(f.version)) }
	h.kill = node.Stop
	h.verify = func() error { return f.set.VerifyCopy(ctx, path) }
	switch f.reader {
	case byFollow:
		var feed *rig.Feed
		h.await = func() (err error) {
			if feed == nil {
				feed, err = node.Begin(launchIn(&h.Namespace, h.log), "get", ref(f.version), "--follow", "-o", path)
			}
			for placed := (rig.Version{}); err == nil && placed.Version < f.version.Version; {
				err = feed.Next(&placed)
			}
			return err
		}
	case byGet:
		h.await = func() error {
			_, err := node.Run("get", ref(f.version), "-o", path)
			return err
		}
	case byPin:
		// A pin follows its name by itself. To pin again is a way to wait until it is whole.
		h.await = func() error {
			_, err := node.Control().Pin(ctx, ref(f.version), freshet.ReadOptions{Freshness: freshet.Freshness{MinVersion: f.version.Version}})
			return err
		}
		h.verify = stream
	case byGateway:
		h.await, h.verify = stream, func() error { return nil }
	}
	return nil
}
