package retain

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/tree"
)

func (m *Manager) resumePins() error {
	all, err := m.home.Pins()
	if err != nil {
		return err
	}
	m.pinning.Lock()
	defer m.pinning.Unlock()
	for _, pin := range all {
		ref, err := names.ParseRef(pin.Ref)
		if err != nil {
			return fmt.Errorf("read a pin from the home: %w", err)
		}
		m.notePin(pin)
		if ref.IsName() {
			m.driver.NoteVersion(ref.Name.Key(), versionRoot(pin))
		}
		m.startFollowing(ref, pin)
	}
	return nil
}

// versionRoot is the root of the whole version that a pin is from.
func versionRoot(pin home.Pin) cid.Cid {
	if len(pin.Via) == 0 {
		return pin.Root
	}
	return cid.NewCidV1(cid.DagProtobuf, content.LeafRef(block.Key(pin.Via[0])).CID().Hash())
}

// startFollowing gives a pinned name its follower, unless it has one. The caller
// holds m.pinning.
func (m *Manager) startFollowing(ref names.Ref, pinned home.Pin) {
	if !ref.IsName() || m.followers[ref.String()] != nil {
		return
	}
	ctx, stop := context.WithCancelCause(m.work.Context())
	m.followers[ref.String()] = stop
	m.work.Go(func(context.Context) { m.follow(ctx, ref, pinned) })
}

// follow moves a pin on to each new version of its name.
func (m *Manager) follow(ctx context.Context, ref names.Ref, pinned home.Pin) {
	defer m.driver.Follow(ref.Name.Key())()
	var last *overlay.Record // that the pin is known to be of
	for retry := firstRetry; ctx.Err() == nil; {
		changed := m.driver.Changed()
		t, err := m.resolve(ctx, ref, overlay.Guarantee{})
		due := false
		if err == nil {
			due, err = m.outdated(ctx, pinned, last, t)
		}
		if due {
			var pin home.Pin
			if pin, err = m.Pin(ctx, t, nil); err == nil {
				pinned = pin
			}
		}
		// Only a new record mends one that has expired, so there is nothing to retry.
		if err != nil && ctx.Err() == nil && !errors.Is(err, names.ErrExpired) {
			m.log.Warn("cannot pin the newest version; the old one stays", "ref", ref.String(), "err", err)
			m.awaitNewer(ctx, ref.Name, t.Version.Record, retry)
			retry = min(2*retry, longestRetry)
			continue
		}
		retry, last = firstRetry, t.Version.Record
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// outdated reports whether t replaces a pin, which is of the record last unless that is nil.
// A rival can do so under the same number, even while the node is stopped.
func (m *Manager) outdated(ctx context.Context, pin home.Pin, last *overlay.Record, t tree.Tree) (bool, error) {
	switch record := t.Version.Record; {
	case record.Version != pin.Version:
		return record.Version > pin.Version, nil
	case last != nil:
		return record.Supersedes(last), nil
	}
	root, err := t.Locate(ctx, t.Blocks(m.driver, true))
	return err == nil && root != pin.Root, err
}

// awaitNewer waits for a record that supersedes the given one, but no longer than limit.
func (m *Manager) awaitNewer(ctx context.Context, name names.Name, than *overlay.Record, limit time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for ctx.Err() == nil {
		changed := m.driver.Changed()
		if record := m.driver.Serving(name.Key()); than != nil && record != nil && record.Supersedes(than) {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}
