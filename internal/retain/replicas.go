package retain

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/store"
	"github.com/freshet-p2p/freshet/internal/tree"
)

const defaultReplicaLimit = 1 << 30

var errNoRoom = fmt.Errorf("it does not fit in what this node holds for others; %w", mend.HoldMore)

// replicas is the versions that this node keeps because their publishers asked for
// copies. One goroutine changes them.
type replicas struct {
	limit  int64
	mu     sync.Mutex
	byName map[names.Name]replica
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
	if v.Record != nil {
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

// replicaLoop does the tasks one at a time, which keeps the quota exact.
func (m *Manager) replicaLoop(ctx context.Context) {
	for {
		select {
		case task := <-m.driver.Tasks():
			err := m.applyTask(ctx, task)
			if err != nil && ctx.Err() == nil {
				m.log.Warn("cannot hold a copy for another peer", "name", names.Name(task.Name), "err", err)
			}
			if task.Record != nil {
				m.driver.Fetched(task.Record, err == nil)
			}
		case <-ctx.Done():
			return
		}
	}
}

// applyTask fetches a replica, or drops it if the task has no record.
func (m *Manager) applyTask(ctx context.Context, task copies.Task) error {
	name := names.Name(task.Name)
	batch := m.Begin()
	defer batch.Close()
	if task.Record == nil {
		m.setReplica(name, names.Version{}, 0)
		return m.home.DeleteHeld(name)
	}
	v, err := names.Verify(name, task.Record.Signed)
	if err != nil {
		return err
	}
	others, _ := m.replicas.usage(name)
	var bytes atomic.Int64
	err = batch.addTree(ctx, tree.Tree{Version: v}.Blocks(m.driver, true), v.Root, func(b keptBlock) error {
		// By the space that a cached block would take, so that a tree of empty blocks is not free.
		if others+bytes.Add(store.Footprint(b.length)) > m.replicas.limit {
			return errNoRoom
		}
		return nil
	})
	if err == nil {
		err = m.home.SaveHeld(home.Held{Name: name, Record: v.Record.Signed, Copies: task.Copies, Bytes: bytes.Load()})
	}
	if err == nil {
		m.setReplica(name, v, bytes.Load())
	}
	return err
}
