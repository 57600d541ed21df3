package seed

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	roundInterval = time.Second
	// Names are looked up every soonAgain while the node is alone, and else every lookupInterval.
	soonAgain      = 2 * time.Second
	lookupInterval = 5 * time.Second
	// An address where nobody answers is tried again soon. Any answer but a member's costs a
	// handshake, so that one is left for longAfter.
	longAfter = time.Minute
	// A round starts up to dialsPerRound dials. With enough of the addresses connected, it
	// takes slowRounds to start one, which still finds a part of the network that has formed apart.
	dialsPerRound = 16
	enough        = 32
	slowRounds    = 4
	// A node stops dialling new addresses at mostPeers, well short of having its connections trimmed.
	mostPeers = 512
)

// Source returns addresses at which members may be. It may take a few seconds.
type Source func(context.Context) ([]multiaddr.Multiaddr, error)

// Dialler keeps a node connected to whoever is at its sources' addresses. It never stops trying,
// so nodes can start in any order, and parts of a network that formed apart merge.
type Dialler struct {
	Mesh    *mesh.Mesh
	Log     *slog.Logger
	Sources []Source

	mu      sync.Mutex
	found   [][]multiaddr.Multiaddr // by source
	targets map[string]*target
}

// target is what is known of one address.
type target struct {
	addr      multiaddr.Multiaddr
	id        peer.ID // of the member that last answered
	dialling  bool
	next      time.Time
	complaint string // the last, which is not repeated
	twins     int
	self      bool
}

// Run returns when ctx ends.
func (d *Dialler) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	d.found = make([][]multiaddr.Multiaddr, len(d.Sources))
	changed := make(chan struct{}, 1)
	for i := range d.Sources {
		running.Go(func() { d.follow(ctx, i, changed) })
	}
	for round := 0; ctx.Err() == nil; round++ {
		for _, t := range d.due(round) {
			running.Go(func() { d.dial(ctx, t) })
		}
		select {
		case <-changed:
		case <-time.After(roundInterval):
		case <-ctx.Done():
		}
	}
}

// OnlySelf reports whether every address that has been found leads to this node.
func (d *Dialler) OnlySelf() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, t := range d.targets {
		if !t.self {
			return false
		}
	}
	return len(d.targets) > 0
}

// follow keeps a source's addresses current. If it fails, the last ones stand.
func (d *Dialler) follow(ctx context.Context, i int, changed chan<- struct{}) {
	for failing, pause := false, time.Duration(0); work.Sleep(ctx, pause); {
		addrs, err := d.Sources[i](ctx)
		if err != nil && !failing && ctx.Err() == nil {
			d.Log.Warn("cannot look for peers; trying again", "err", err)
		}
		if failing = err != nil; !failing && d.set(i, addrs) {
			select {
			case changed <- struct{}{}:
			default:
			}
		}
		if pause = lookupInterval; len(d.Mesh.Members()) == 0 {
			pause = soonAgain
		}
	}
}

// set reports whether any address is new.
func (d *Dialler) set(source int, addrs []multiaddr.Multiaddr) (added bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.found[source] = addrs
	targets := map[string]*target{}
	for _, addr := range slices.Concat(d.found...) {
		key := string(addr.Bytes())
		if targets[key] = d.targets[key]; targets[key] == nil {
			targets[key], added = &target{addr: addr}, true
		}
	}
	d.targets = targets
	return added
}

// due picks the addresses to dial now.
func (d *Dialler) due(round int) (due []*target) {
	members, listening := d.Mesh.Members(), map[string]bool{}
	for _, member := range members {
		for _, addr := range member.Addrs {
			listening[string(addr.Bytes())] = true
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	connected := 0
	for key, t := range d.targets {
		if listening[key] || t.id != "" && d.Mesh.Connected(names.PeerOf(t.id)) {
			connected++
		} else if !t.dialling && time.Now().After(t.next) {
			due = append(due, t)
		}
	}
	most := dialsPerRound
	if connected >= enough {
		if most = 1; round%slowRounds != 0 || len(members) >= mostPeers {
			return nil
		}
	}
	rand.Shuffle(len(due), func(i, j int) { due[i], due[j] = due[j], due[i] })
	due = due[:min(len(due), most)]
	for _, t := range due {
		t.dialling = true
	}
	return due
}

func (d *Dialler) dial(ctx context.Context, t *target) {
	id, err := d.Mesh.ConnectAt(ctx, t.addr)
	d.mu.Lock()
	defer d.mu.Unlock()
	t.id, t.dialling, t.next = id, false, time.Now().Add(soonAgain)
	t.self = errors.Is(err, mesh.ErrSelf)
	twin, isTwin := errors.AsType[mesh.TwinError](err)
	switch {
	case err == nil || ctx.Err() != nil:
		t.complaint = ""
	case isTwin:
		// The one that started later gives way, unless it seems unable to see this one.
		if t.twins++; twin.Older || t.twins > 5 {
			d.Mesh.NoteTwin()
		}
	case t.self:
		t.next = time.Now().Add(longAfter)
	case id != "":
		if t.next = time.Now().Add(longAfter / 6); t.complaint != err.Error() {
			t.complaint = err.Error()
			d.Log.Warn("the node at a peer's address is no member; check that both have the same secret and router", "address", t.addr.String(), "err", err)
		}
	default:
		d.Log.Debug("no peer answers", "err", err)
	}
}
