// Package retain decides what stays on a node's disk, and why. A block stays if it is in
//
//   - one of the last versions of a name that the node publishes,
//   - a pin, or a pin that was cut short within the last week,
//   - a replica that the node holds for another publisher, or
//   - a [Batch] that is still open.
//
// Whoever changes one of these says so in roots.go. Garbage collection counts references from
// there, and frees the blocks that have none. A scrub finds the blocks that have rotted, and
// repair fetches again those that are referred to and missing.
package retain

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/store"
	"github.com/freshet-p2p/freshet/internal/tree"
	"github.com/freshet-p2p/freshet/internal/work"
)

// A fetch in the background that fails is tried again after a pause that doubles between
// these two.
const (
	firstRetry   = time.Second
	longestRetry = time.Minute
)

// Config is what a [Manager] works with. It closes none of it.
type Config struct {
	Home   *home.Home
	Store  *store.Store
	Driver *live.Driver
	Work   *work.Group // runs the background work
	Log    *slog.Logger
	// Resolve finds the version that a pinned name is at.
	Resolve func(context.Context, names.Ref, overlay.Guarantee) (tree.Tree, error)
	// ReplicaLimit is the most bytes held for other publishers. Zero is the default, 1 GiB.
	ReplicaLimit int64
}

// Manager decides what one node keeps. It is safe for concurrent use.
type Manager struct {
	home    *home.Home
	store   *store.Store
	driver  *live.Driver
	work    *work.Group
	log     *slog.Logger
	resolve func(context.Context, names.Ref, overlay.Guarantee) (tree.Tree, error)

	publications publications
	replicas     replicas
	// pinning is held while the home's pins change, so that a follower cannot put back
	// a pin that was just removed.
	pinning   sync.Mutex
	followers map[string]context.CancelCauseFunc // of pinned names, by the pin's Ref
	pinned    map[string]uint64                  // the version of each pin, by its Ref

	changes          changes
	gcDue, repairDue chan struct{}
	damage           atomic.Pointer[[]Damage]
}

// Open reads the node's publications. Nothing is fetched or freed until [Manager.Start].
func Open(cfg Config) (*Manager, error) {
	m := &Manager{
		home: cfg.Home, store: cfg.Store, driver: cfg.Driver, work: cfg.Work, log: cfg.Log, resolve: cfg.Resolve,
		publications: publications{byLabel: map[string]home.Publication{}},
		replicas:     replicas{limit: cmp.Or(cfg.ReplicaLimit, defaultReplicaLimit), byName: map[names.Name]replica{}},
		followers:    map[string]context.CancelCauseFunc{},
		pinned:       map[string]uint64{},
		changes:      changes{byOwner: map[owner]roots{}, unfinished: true},
		gcDue:        make(chan struct{}, 1),
		repairDue:    make(chan struct{}, 1),
	}
	all, err := m.home.Publications()
	if err != nil {
		return nil, err
	}
	for _, p := range all {
		m.publications.byLabel[p.Label] = p
		m.setRoots(rootsOfPublication(p))
	}
	return m, nil
}

// Start resumes pins and replicas, and begins to collect and repair.
func (m *Manager) Start() error {
	if err := errors.Join(m.resumePins(), m.resumeReplicas()); err != nil {
		return err
	}
	// Taken now, so that a root which goes before the first collection has been counted.
	first, err := m.takeChanges()
	if err != nil {
		return err
	}
	m.work.Go(func(ctx context.Context) { m.gcLoop(ctx, first) })
	m.work.Go(m.scrubLoop)
	m.work.Go(m.repairLoop)
	m.work.Go(m.replicaLoop)
	return nil
}

// Usage is what a node keeps.
type Usage struct {
	Bytes                      int64 // for any reason
	ReplicaBytes, ReplicaLimit int64
	Pins                       []string // references, in order
	Damage                     []Damage
}

// Usage describes what is kept now.
func (m *Manager) Usage() (Usage, error) {
	u := Usage{Bytes: m.store.KeptBytes(), ReplicaLimit: m.replicas.limit, Pins: []string{}, Damage: m.Damage()}
	u.ReplicaBytes, _ = m.replicas.usage(names.Name{})
	pins, err := m.home.Pins()
	for _, pin := range pins {
		u.Pins = append(u.Pins, pin.Ref)
	}
	return u, err
}
