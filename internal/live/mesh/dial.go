package mesh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxDials is how often to try when connections are lost before they are proven.
// The swarm may hand back one that a peer's earlier run has left behind.
const maxDials = 3

var (
	errNoAddress = errors.New("no address of it is known")
	errNoAnswer  = errors.New("no answer")
	// ErrReplaced means that another peer has the address of the one that was dialled.
	ErrReplaced = errors.New("a different peer answers there")
)

// Connect dials a peer, unless it is connected already, and returns once it has
// proved its membership. The error wraps [ErrStranger] if it is no member.
func (m *Mesh) Connect(ctx context.Context, info peer.AddrInfo) error {
	m.Remember(info)
	if _, err := m.reach(ctx, names.PeerOf(info.ID)); err != nil {
		return fmt.Errorf("connect to %s: %w", info.ID, err)
	}
	return nil
}

// Connected reports whether a request to p would need no dial.
func (m *Mesh) Connected(p overlay.Peer) bool { return m.current(p) != nil }

// Prepare connects to a peer that may soon be needed. A failure shows when it is.
func (m *Mesh) Prepare(ctx context.Context, p overlay.Peer) { _, _ = m.reach(ctx, p) }

// reach returns a link to p that is ready for use, making one if there is none.
func (m *Mesh) reach(ctx context.Context, p overlay.Peer) (*link, error) {
	return m.reachBy(ctx, p, m.dialOrCall)
}

func (m *Mesh) reachBy(ctx context.Context, p overlay.Peer, dial func(context.Context, overlay.Peer) (*link, error)) (*link, error) {
	for dials := 1; ; dials++ {
		l, err := m.current(p), error(nil)
		if l == nil {
			if l, err = dial(ctx, p); err != nil {
				return nil, err
			}
		}
		if err = l.await(ctx); err == nil {
			// A crossing dial may have been proven first, and is then the one to use.
			return cmp.Or(m.current(p), l), nil
		}
		if !errors.Is(err, errLost) || dials == maxDials {
			return nil, err
		}
		l.close(errLost)
	}
}

func (m *Mesh) dial(ctx context.Context, p overlay.Peer) (*link, error) {
	info := m.dir.lookup(p)
	switch {
	case m.ctx.Err() != nil:
		return nil, errClosed
	case p == m.dir.self:
		return nil, ErrSelf
	case len(info.Addrs) == 0:
		return nil, errNoAddress
	}
	conn, err := m.connection(ctx, info)
	switch {
	case err == nil:
		return m.linkOf(conn, m.host != nil || dialled(conn)), nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	}
	if l := m.current(p); l != nil { // it has dialled us meanwhile
		return l, nil
	}
	return nil, briefly(err)
}

// briefly turns libp2p's report on every address into one line on the best of them.
func briefly(err error) error {
	var report *swarm.DialError
	if !errors.As(err, &report) {
		return err
	}
	if len(report.DialErrors) == 0 {
		return errNoAddress
	}
	best := report.DialErrors[0]
	for _, failure := range report.DialErrors {
		if isLoopback(best.Address) && !isLoopback(failure.Address) {
			best = failure
		}
	}
	cause := rootCause(best.Cause)
	switch {
	case errors.As(best.Cause, new(sec.ErrPeerIDMismatch)), errors.Is(cause, swarm.ErrDialToSelf):
		cause = ErrReplaced
	case os.IsTimeout(cause), os.IsTimeout(best.Cause):
		cause = errNoAnswer
	}
	return fmt.Errorf("%s: %w", best.Address, cause)
}
