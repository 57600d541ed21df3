package node

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// maxKnownPeers is how many members a home remembers.
	maxKnownPeers = 64
	// rejoinTimeout is how long a restart waits for a remembered peer before it goes on alone.
	rejoinTimeout = 2 * time.Second
	// seekTimeout is the same for a new home and the addresses that it was given.
	seekTimeout = time.Second
	// A node notes new members at peerCheckInterval, and dials known ones at redialInterval
	// while it is alone.
	peerCheckInterval = 250 * time.Millisecond
	redialInterval    = 3 * time.Second
)

// Peers describes the connected members.
func (n *Node) Peers(ctx context.Context) ([]mesh.Peer, error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return nil, err
	}
	defer end()
	return n.driver.Mesh.Peers(ctx), nil
}

// dial dials peers, and returns once one answers, all fail or the wait is over.
// The other dials go on.
func (n *Node) dial(ctx context.Context, peers []peer.AddrInfo, wait time.Duration) (err error) {
	outcomes := make(chan error, len(peers))
	for _, p := range peers {
		n.driver.Mesh.Remember(p)
		n.work.Go(func(ctx context.Context) {
			ctx, cancel := context.WithTimeout(ctx, requestTimeout)
			defer cancel()
			outcomes <- n.driver.Mesh.Connect(ctx, p)
		})
	}
	timeout := time.After(wait)
	for range peers {
		select {
		case err = <-outcomes:
			if err == nil {
				return nil
			}
		case <-timeout:
			return fmt.Errorf("no answer in %v", wait)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return err
}

// mergePeers puts the members before the other known peers, as far as there is room.
func mergePeers(members, known []peer.AddrInfo) []peer.AddrInfo {
	merged := listening(members)
	for _, p := range known {
		if !slices.ContainsFunc(merged, func(m peer.AddrInfo) bool { return m.ID == p.ID }) {
			merged = append(merged, p)
		}
	}
	return merged[:min(len(merged), maxKnownPeers)]
}

// maintainPeers keeps the home's list of peers current, and dials them when the
// node is alone.
func (n *Node) maintainPeers(ctx context.Context, known []peer.AddrInfo) {
	dialed, saved := time.Now(), time.Time{}
	for running := true; running; {
		running = work.Sleep(ctx, peerCheckInterval)
		members := n.driver.Mesh.Members()
		if len(members) == 0 && running && time.Since(dialed) > redialInterval {
			_ = n.dial(ctx, known, rejoinTimeout) // the next round tries again
			dialed = time.Now()
		}
		// A full list is worth rewriting only now and then.
		if !anyUnknown(members, known) || len(known) == maxKnownPeers && time.Since(saved) < time.Hour {
			continue
		}
		known, saved = mergePeers(members, known), time.Now()
		n.knownPeers.Store(int64(len(known)))
		if err := n.home.ChangeSettings(func(s *home.Settings) { s.Peers = known }); err != nil {
			n.log.Warn("cannot save the known peers", "err", err)
		}
	}
}

// listening leaves out the peers that cannot be dialled, such as ephemeral clients.
func listening(peers []peer.AddrInfo) []peer.AddrInfo {
	return slices.DeleteFunc(slices.Clone(peers), func(p peer.AddrInfo) bool { return len(p.Addrs) == 0 })
}

func anyUnknown(members, known []peer.AddrInfo) bool {
	return slices.ContainsFunc(listening(members), func(m peer.AddrInfo) bool {
		return !slices.ContainsFunc(known, func(k peer.AddrInfo) bool {
			return k.ID == m.ID && slices.EqualFunc(k.Addrs, m.Addrs, multiaddr.Multiaddr.Equal)
		})
	})
}
