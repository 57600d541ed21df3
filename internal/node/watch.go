package node

import (
	"context"
	"errors"
	"io/fs"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
)

// Watch hands yield a name's current version and each new one, until ctx ends or it returns false.
func (n *Node) Watch(ctx context.Context, text string, yield func(Target) bool) error {
	ref, err := n.parseName(text)
	if err != nil {
		return err
	}
	defer n.driver.Follow(ref.Name.Key())()
	var last *overlay.Record
	for next := uint64(0); ; {
		changed := n.driver.Changed()
		if record := n.driver.Serving(ref.Name.Key()); last != nil && record != nil && record.Version == last.Version && record.Supersedes(last) {
			next = last.Version // a rival has replaced it under the same number
		}
		news, err := n.versionsFrom(ctx, ref, next, next == 0)
		if err != nil {
			return err
		}
		ref.Fresh = overlay.Guarantee{} // it was about where to start
		for i := range news {
			v := news[len(news)-1-i]
			if last, next = v.Version.Record, v.Version.Record.Version+1; !yield(v) {
				return nil
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil
		case <-n.work.Context().Done():
			return context.Cause(n.work.Context())
		}
	}
}

// History returns the versions of a name that can be found, newest first.
func (n *Node) History(ctx context.Context, ref string) ([]Target, error) {
	name, err := n.parseName(ref)
	if err != nil {
		return nil, err
	}
	return n.versionsFrom(ctx, name, 0, false)
}

func (n *Node) parseName(text string) (names.Ref, error) {
	ref, err := n.parseRef(text)
	if err == nil && !ref.IsName() {
		err = invalidf("a CID never changes, so it has no versions; give a name (/ipns/k51…) or a label")
	}
	return ref, err
}

// versionsFrom returns the versions of a name from first on, newest first.
func (n *Node) versionsFrom(ctx context.Context, ref names.Ref, first uint64, newestOnly bool) (versions []Target, err error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return nil, err
	}
	defer end()
	t, err := n.resolve(ctx, ref, ref.Fresh)
	if err != nil {
		return nil, err
	}
	oldest := max(t.Version.Oldest, first)
	for t.Version.Record.Version >= oldest {
		c, err := t.Locate(ctx, t.Blocks(n.driver, false))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, explainRead(err)
		}
		versions = append(versions, Target{t, c})
		previous := t.Version.Record.Version - 1
		if newestOnly || t.Version.Record.Version == oldest || len(versions) == home.MaxKeep {
			break
		}
		t, err = n.resolve(ctx, ref, overlay.Guarantee{Version: previous})
		if errors.Is(err, fresh.ErrNoSuchVersion) || errors.Is(err, overlay.ErrWithdrawn) || errors.Is(err, overlay.ErrNotFound) || errors.Is(err, overlay.ErrAlone) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return versions, nil
}
