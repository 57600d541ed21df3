package freshet

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/store"
)

// A pinned name's new version that cannot be fetched is tried again after a pause
// that doubles between these two.
const (
	firstPinRetry   = time.Second
	longestPinRetry = time.Minute
)

// pins is the pinned names that are being followed.
type pins struct {
	// mu is held while the home's pins change, so that a follower cannot put back
	// a pin that was just removed.
	mu        sync.Mutex
	followers map[string]context.CancelCauseFunc // by the pin's Ref
}

// Pin keeps a file or folder on this node for good, and returns once all of it is
// on disk. A pinned name is followed: each new version is fetched, and then takes
// the old one's place. An exact version is pinned by its CID, and so stays. A pin
// that was cut short resumes if it is asked for again within a week.
func (n *Node) Pin(ctx context.Context, ref string, opts ReadOptions) (Version, error) {
	ctx, end, err := n.begin(ctx)
	if err != nil {
		return Version{}, err
	}
	defer end()
	t, err := n.openTree(ctx, ref, opts.Freshness)
	if err != nil {
		return Version{}, err
	}
	pin, err := n.pin(ctx, t, opts.Progress)
	if err != nil {
		return Version{}, explainRead(err)
	}
	return t.describe(pin.Root), nil
}

// pinRef is how a pin is known: by its name if it follows one, and else by CID.
func (t tree) pinRef() names.Ref {
	if t.ref.IsName() && t.ref.Fresh.Version == 0 {
		return names.Ref{Name: t.ref.Name, Path: t.ref.Path}
	}
	return names.Ref{CID: t.version.Root, Path: t.ref.Path}
}

func (n *Node) pin(ctx context.Context, t tree, progress Progress) (pin home.Pin, err error) {
	batch, release := n.beginKeeping()
	defer release()
	blocks, ref := n.reader(t, true), t.pinRef()

	// The folders on the way are kept too, or the pin could not be served alone.
	var mu sync.Mutex
	pin.Root, err = t.locate(ctx, getterFunc(func(ctx context.Context, key overlay.Key) ([]byte, error) {
		data, err := blocks.Get(ctx, key)
		if err != nil {
			return nil, err
		}
		mu.Lock()
		defer mu.Unlock()
		pin.Via = append(pin.Via, key[:])
		return data, batch.Put(key, data)
	}))
	if err != nil {
		return pin, err
	}
	if err := n.checkRoom(ctx, blocks, pin.Root); err != nil {
		return pin, err
	}
	if err := n.fetchWhole(ctx, blocks, pin.Root, batch, ref.String(), progress); err != nil {
		return pin, err
	}

	if pin.Ref = ref.String(); ref.IsName() {
		pin.Version = t.version.Record.Version
	}
	n.pins.mu.Lock()
	defer n.pins.mu.Unlock()
	if ctx.Err() != nil {
		return pin, context.Cause(ctx)
	}
	if err := n.home.SavePins(pin); err != nil {
		return pin, err
	}
	n.startFollowing(ref, pin.Version)
	return pin, nil
}

// checkpointBytes is the most that a pin fetches again after a crash.
const checkpointBytes = 32 << 20

// fetchWhole commits a tree to a batch. It notes its progress under the pin's ref as it
// goes and if it fails, so that the next try resumes.
func (n *Node) fetchWhole(ctx context.Context, blocks content.Getter, root cid.Cid, batch *store.Batch, ref string, progress Progress) error {
	var (
		mu            sync.Mutex
		done, unsaved int64
		fresh         []overlay.Key
	)
	checkpoint := func(keys []overlay.Key) error {
		if err := batch.Commit(); err != nil || len(keys) == 0 {
			return err
		}
		return n.home.SaveUnfinished(ref, keys, time.Now())
	}
	err := n.keepTree(ctx, blocks, root, batch, func(b keptBlock) error {
		mu.Lock()
		if done += b.length; progress != nil {
			progress(done, 0)
		}
		if b.fetched {
			fresh, unsaved = append(fresh, b.key), unsaved+b.length
		}
		if unsaved < checkpointBytes {
			mu.Unlock()
			return nil
		}
		keys := fresh
		fresh, unsaved = nil, 0
		mu.Unlock()
		return checkpoint(keys)
	})
	if err != nil && !errors.Is(context.Cause(ctx), errUnpinned) {
		_ = checkpoint(fresh) // err is the one to report
	}
	return err
}

var errUnpinned = errors.New("it was unpinned")

// Unpin ends a pin. The space is freed shortly after.
func (n *Node) Unpin(ctx context.Context, ref string) error {
	ctx, end, err := n.begin(ctx)
	if err != nil {
		return err
	}
	defer end()
	parsed, err := n.parseRef(ref)
	if err != nil {
		return err
	}
	t := tree{parsed, names.Version{Root: parsed.CID}}
	if parsed.IsName() && parsed.Fresh.Version > 0 {
		if t, err = n.treeOf(ctx, parsed, parsed.Fresh); err != nil {
			return err
		}
	}
	key := t.pinRef().String()

	n.pins.mu.Lock()
	defer n.pins.mu.Unlock()
	if existed, err := n.home.DeletePin(key); err != nil {
		return err
	} else if !existed {
		return fmt.Errorf("%q is not pinned; see the pins with `freshet status`", key)
	}
	if stop := n.pins.followers[key]; stop != nil {
		stop(errUnpinned)
		delete(n.pins.followers, key)
	}
	n.noteUntidy()
	return nil
}

func (n *Node) resumePins() error {
	all, err := n.home.Pins()
	if err != nil {
		return err
	}
	n.pins.mu.Lock()
	defer n.pins.mu.Unlock()
	n.pins.followers = map[string]context.CancelCauseFunc{}
	for _, pin := range all {
		ref, err := names.ParseRef(pin.Ref)
		if err != nil {
			return fmt.Errorf("read a pin from the home: %w", err)
		}
		n.startFollowing(ref, pin.Version)
	}
	return nil
}

// startFollowing gives a pinned name its follower, unless it has one. The caller
// holds pins.mu.
func (n *Node) startFollowing(ref names.Ref, pinned uint64) {
	if !ref.IsName() || n.pins.followers[ref.String()] != nil {
		return
	}
	ctx, stop := context.WithCancelCause(n.ctx)
	n.pins.followers[ref.String()] = stop
	n.work.Go(func() { n.follow(ctx, ref, pinned) })
}

func (n *Node) follow(ctx context.Context, ref names.Ref, pinned uint64) {
	defer n.driver.Follow(ref.Name.Key())()
	var last *overlay.Record // a rival can replace it under the same number
	for retry := firstPinRetry; ctx.Err() == nil; {
		changed := n.driver.Changed()
		t, err := n.treeOf(ctx, ref, overlay.Guarantee{})
		if err == nil && (t.version.Record.Version > pinned || last != nil && t.version.Record.Supersedes(last)) {
			if _, err = n.pin(ctx, t, nil); err == nil {
				pinned = t.version.Record.Version
			}
		}
		// Only a new record mends one that has expired, so there is nothing to retry.
		if err != nil && ctx.Err() == nil && !errors.Is(err, names.ErrExpired) {
			n.log.Warn("cannot pin the newest version; the old one stays", "ref", ref.String(), "err", err)
			n.awaitNewer(ctx, ref.Name, t.version.Record, retry)
			retry = min(2*retry, longestPinRetry)
			continue
		}
		retry, last = firstPinRetry, t.version.Record
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// awaitNewer waits for a record that supersedes the given one, but no longer than limit.
func (n *Node) awaitNewer(ctx context.Context, name names.Name, than *overlay.Record, limit time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for ctx.Err() == nil {
		changed := n.driver.Changed()
		if record := n.driver.Serving(name.Key()); than != nil && record != nil && record.Supersedes(than) {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}
