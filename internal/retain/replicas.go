package retain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/store"
	"github.com/freshet-p2p/freshet/internal/tree"
	"github.com/freshet-p2p/freshet/internal/work"
)

const defaultReplicaLimit = 1 << 30

// replaceAfter is how long the fetch of a version goes on once it is outdated. Without that
// time, a name that changes all the while would never have a whole copy.
const replaceAfter = 2 * time.Second

var errReplaced = errors.New("a later request has replaced it")

// replicas is the versions that this node keeps because their publishers asked for
// copies. One goroutine at a time changes each name.
type replicas struct {
	limit   int64
	quota   quota
	refused atomic.Int64 // for lack of room

	mu     sync.Mutex
	byName map[names.Name]replica
	// replaced has, by name, the batch of a fetch that gave way to a later version, which
	// is likely to need the same blocks.
	replaced map[names.Name]Batch
}

type replica struct {
	version  names.Version
	bytes    int64
	unfollow func()
}

// usage returns the bytes held under names other than except, and the versions held.
func (r *replicas) usage(except names.Name) (bytes int64, versions []names.Version) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for name, held := range r.byName {
		if versions = append(versions, held.version); name != except {
			bytes += held.bytes
		}
	}
	return bytes, versions
}

// Replicas returns the versions that are held for other publishers, in no order.
func (m *Manager) Replicas() []names.Version {
	_, versions := m.replicas.usage(names.Name{})
	return versions
}

// ReplicasRefused is how many versions were not held for lack of room.
func (m *Manager) ReplicasRefused() int64 { return m.replicas.refused.Load() }

// setReplica puts a version in a name's place, or nothing if its Record is nil.
func (m *Manager) setReplica(name names.Name, v names.Version, bytes int64) {
	r := &m.replicas
	r.mu.Lock()
	defer r.mu.Unlock()
	if old, ok := r.byName[name]; ok {
		defer old.unfollow()
		delete(r.byName, name)
	}
	m.setRoots(rootsOfVersions(Held, name, v))
	r.quota.settle(name, bytes)
	if v.Record != nil {
		m.driver.NoteVersion(name.Key(), v.Root)
		r.byName[name] = replica{v, bytes, m.driver.Follow(name.Key())}
	}
}

func (m *Manager) resumeReplicas() error {
	all, err := m.home.AllHeld()
	for _, held := range all {
		v, err := names.Verify(held.Name, held.Record)
		if err != nil {
			return fmt.Errorf("read a held version from the home: %w", err)
		}
		m.setReplica(held.Name, v, held.Bytes)
		m.driver.ResumeHolding(v.Record, held.Copies)
	}
	return err
}

// replicaLoop does the tasks of different names side by side.
func (m *Manager) replicaLoop(ctx context.Context) {
	m.replicas.replaced = map[names.Name]Batch{}
	m.driver.Tasks().Run(ctx, func(task copies.Task, outdated <-chan struct{}) {
		switch err := m.applyTask(ctx, task, outdated); {
		case errors.Is(err, errReplaced) || ctx.Err() != nil:
			return
		case errors.Is(err, errNoRoom):
			m.replicas.refused.Add(1)
			fallthrough
		case err != nil:
			m.log.Warn("cannot hold a copy for another peer", "name", names.Name(task.Name), "err", err)
			m.answer(task, false)
		default:
			m.answer(task, true)
		}
	})
	for _, batch := range m.replicas.replaced {
		batch.Close()
	}
}

func (m *Manager) answer(task copies.Task, ok bool) {
	if task.Record != nil {
		m.driver.Fetched(task.Record, ok)
	}
}

// applyTask fetches a replica, or drops it if the task has no record.
func (m *Manager) applyTask(ctx context.Context, task copies.Task, outdated <-chan struct{}) (err error) {
	name, batch := names.Name(task.Name), m.Begin()
	defer func() { m.replicas.endTask(name, batch, errors.Is(err, errReplaced)) }()
	if task.Record == nil {
		m.setReplica(name, names.Version{}, 0)
		return m.home.DeleteHeld(name)
	}
	v, err := names.Verify(name, task.Record.Signed)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		select {
		case <-outdated:
			work.Sleep(ctx, replaceAfter)
			cancel(errReplaced)
		case <-ctx.Done():
		}
	}()

	quota := &m.replicas.quota
	quota.reserve(name, cancel)
	blocks := tree.Tree{Version: v}.Blocks(m.driver, true)
	for _, root := range v.Trees() {
		err := batch.addTree(ctx, blocks, root, func(b keptBlock) error {
			// By the space that a cached block would take, so that a tree of empty blocks is not free.
			return quota.grow(name, store.Footprint(b.length), m.replicas.limit)
		})
		if err != nil {
			return cmp.Or(context.Cause(ctx), err)
		}
	}
	bytes, err := quota.complete(name)
	if err == nil {
		err = m.home.SaveHeld(home.Held{Name: name, Record: v.Record.Signed, Copies: task.Copies, Bytes: bytes})
	}
	if err == nil {
		m.setReplica(name, v, bytes)
	}
	return err
}

// endTask closes a task's batch, and the one that it inherited. A task that was replaced
// leaves its own, and the space for it, to the next.
func (r *replicas) endTask(name names.Name, batch Batch, replaced bool) {
	replaced = replaced && batch.Commit() == nil
	r.mu.Lock()
	inherited, ok := r.replaced[name]
	if delete(r.replaced, name); replaced {
		r.replaced[name] = batch
	}
	r.mu.Unlock()
	if ok {
		inherited.Close()
	}
	if !replaced {
		r.quota.release(name)
		batch.Close()
	}
}
