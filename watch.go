package freshet

import (
	"context"
	"errors"
	"io/fs"
	"iter"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
)

// Watch yields a name's current version, and then each new one in order, until ctx
// ends or an error is yielded. It skips only versions that are no longer kept. The
// CID is empty in a version that lacks the reference's path.
func (n *Node) Watch(ctx context.Context, ref string) iter.Seq2[Version, error] {
	return func(yield func(Version, error) bool) {
		err := n.watch(ctx, ref, func(v Version) bool { return yield(v, nil) })
		if err != nil && ctx.Err() == nil {
			yield(Version{}, err)
		}
	}
}

func (n *Node) watch(ctx context.Context, text string, yield func(Version) bool) error {
	ref, err := n.parseName(text)
	if err != nil {
		return err
	}
	defer n.driver.Follow(ref.Name.Key())()
	for next := uint64(0); ; {
		changed := n.driver.Changed()
		news, err := n.versionsFrom(ctx, ref, next, next == 0)
		if err != nil {
			return err
		}
		ref.Fresh = overlay.Guarantee{} // it was about where to start
		for i := range news {
			v := news[len(news)-1-i]
			if next = v.Version + 1; !yield(v) {
				return nil
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil
		case <-n.ctx.Done():
			return context.Cause(n.ctx)
		}
	}
}

// History returns the versions of a name that its publisher keeps, newest first.
// While the publisher is away, it goes back as far as other peers remember. The CID
// is empty in a version that lacks the reference's path.
func (n *Node) History(ctx context.Context, ref string) ([]Version, error) {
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
func (n *Node) versionsFrom(ctx context.Context, ref names.Ref, first uint64, newestOnly bool) (versions []Version, err error) {
	ctx, end, err := n.begin(ctx)
	if err != nil {
		return nil, err
	}
	defer end()
	t, err := n.treeOf(ctx, ref, ref.Fresh)
	if err != nil {
		return nil, err
	}
	oldest := max(t.version.Oldest, first)
	for t.version.Record.Version >= oldest {
		c, err := t.locate(ctx, n.reader(t, false))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, explainRead(err)
		}
		versions = append(versions, t.describe(c))
		previous := t.version.Record.Version - 1
		if newestOnly || t.version.Record.Version == oldest || len(versions) == home.MaxKeep {
			break
		}
		t, err = n.treeOf(ctx, ref, overlay.Guarantee{Version: previous})
		if errors.Is(err, fresh.ErrNoSuchVersion) || errors.Is(err, overlay.ErrNotFound) || errors.Is(err, overlay.ErrAlone) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return versions, nil
}
