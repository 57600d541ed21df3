package node

import (
	"context"
	"errors"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// refreshLoop fetches, as each new version of a served name is pushed, the blocks that
// replace cached ones. Without that, the record alone would hide a whole cached site
// behind a root that only the publisher has.
func (n *Node) refreshLoop(ctx context.Context) {
	n.driver.Pushes().Run(ctx, func(push live.Push, _ <-chan struct{}) {
		if n.defend(ctx, push) {
			return
		}
		if err := n.refresh(ctx, push); err != nil {
			n.log.Debug("cannot refresh the cache", "name", names.Name(push.New.Name), "err", err)
		}
	})
}

func (n *Node) refresh(ctx context.Context, push live.Push) error {
	name := names.Name(push.New.Name)
	floor, served := n.session.get(name)
	if !served {
		return nil
	}
	if push.New.Withdraws(floor.Record.Oldest) { // which a restart must not forget
		if _, err := n.session.raise(name, push.New); err != nil {
			return err
		}
	}
	prev, prevErr := names.Verify(name, push.Old.Signed)
	next, err := names.Verify(name, push.New.Signed)
	if err = errors.Join(prevErr, err); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	blocks := tree.Tree{Version: next}.Blocks(n.driver, false)
	changes, err := content.Compare(ctx, blocks, n.driver, prev.Root, next.Root)
	if err == nil { // or else it is not known which of the old blocks the new version uses
		n.cached.note(next)
	}
	n.driver.Inherit(changes.Replaced)
	// Room is made first, or the prefetch would evict blocks that are still of use.
	n.supersede(changes.Dropped)
	return errors.Join(err, changes.Prefetch(ctx, blocks))
}
