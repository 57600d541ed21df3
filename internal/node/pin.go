package node

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/retain"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// Pin keeps what a reference stands for, and returns once all of it is on disk.
func (n *Node) Pin(ctx context.Context, ref string, need overlay.Guarantee, progress func(done, total int64)) (Target, error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return Target{}, err
	}
	defer end()
	t, err := n.parseAndResolve(ctx, ref, need)
	if err == nil {
		err = checkTree(t.Version)
	}
	if err != nil {
		return Target{}, err
	}
	pin, err := n.retained.Pin(ctx, t, progress)
	if err != nil {
		return Target{}, explainRead(err)
	}
	return Target{t, pin.Root}, nil
}

// Unpin ends a pin.
func (n *Node) Unpin(ctx context.Context, ref string) error {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return err
	}
	defer end()
	parsed, err := n.parseRef(ref)
	if err != nil {
		return err
	}
	t := tree.Tree{Ref: parsed, Version: names.Version{Root: parsed.CID}}
	if parsed.IsName() && parsed.Fresh.Version > 0 {
		if t, err = n.resolve(ctx, parsed, parsed.Fresh); errors.Is(err, overlay.ErrWithdrawn) {
			return fmt.Errorf("version %d is %w, so a pin of it is known only by its CID; %w", parsed.Fresh.Version, overlay.ErrWithdrawn, mend.ListPins)
		} else if err != nil {
			return err
		}
	}
	return n.retained.Unpin(t)
}

// ImportCAR pins the roots of a CAR file.
func (n *Node) ImportCAR(ctx context.Context, r io.Reader, partial bool) (retain.Imported, error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return retain.Imported{}, err
	}
	defer end()
	return n.retained.PinCAR(ctx, r, partial)
}
