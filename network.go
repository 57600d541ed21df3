package freshet

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
)

const (
	// maxKnownPeers is how many members a home remembers.
	maxKnownPeers = 64
	// rejoinWait is how long a restart waits for a remembered peer before it goes on alone.
	rejoinWait = 2 * time.Second
	// A node notes new members at touchPace, and calls on known ones at redialPace
	// while it is alone.
	touchPace  = 250 * time.Millisecond
	redialPace = 3 * time.Second
)

// join starts the driver and meets the network. The home changes only if that
// works, so a mistaken flag or invite leaves nothing behind.
func (n *Node) join(ctx context.Context, opts Options, invite *mesh.Invite) error {
	s, err := n.home.Settings()
	if err != nil {
		return err
	}
	if err := settle(&s, opts, invite); err != nil {
		return err
	}
	if err := n.startDriver(s, opts.Host); err != nil {
		return err
	}
	if invite != nil && isOutdated(invite, s) {
		n.log.Warn("the invite is from before the network's secret was changed, and is not needed; leave it out")
	} else if invite != nil {
		// A member that restarts with the same command does not depend on its inviter.
		if err := n.callOn(ctx, invite.Peers, patience); err != nil && len(s.Peers) == 0 && !n.issued(invite) {
			return fmt.Errorf("cannot join: %w; check that the inviting node is running and reachable, or get a new invite with `freshet invite`", err)
		}
	}
	if err := n.callOn(ctx, s.Peers, rejoinWait); err != nil {
		n.log.Warn("no known peer answers; serving alone until one does", "err", err)
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	s.Bound, s.Peers = addrTexts(n.driver.Mesh.ListenAddrs()), mergePeers(n.driver.Mesh.Members(), s.Peers)
	return n.home.ChangeSettings(func(saved *home.Settings) { *saved = s })
}

// identityOf is the key of the caller's host, or else the home's.
func identityOf(s home.Settings, h host.Host) (crypto.PrivKey, error) {
	if h != nil {
		key := h.Peerstore().PrivKey(h.ID())
		if _, err := h.ID().ExtractPublicKey(); err != nil || key == nil {
			return nil, invalidf("peers cannot check the host's signatures from its ID; give it an Ed25519 identity, which is libp2p's default")
		}
		return key, nil
	}
	key, err := crypto.UnmarshalPrivateKey(s.Identity)
	if err != nil {
		return nil, fmt.Errorf("the identity in the home is damaged: %w; restore the home from a backup", err)
	}
	return key, nil
}

func (n *Node) startDriver(s home.Settings, h host.Host) error {
	identity, err := identityOf(s, h)
	if err != nil {
		return err
	}
	listen, nowhere, err := parseListen(s.Listen)
	if err != nil {
		return err
	}
	announce, err := parseAnnounce(s.Announce)
	if err != nil {
		return err
	}
	previous, _ := parseAddrs(s.Bound) // only a preference
	n.formerSecrets, n.router, n.cacheBytes = loadMarks(s.FormerSecrets), s.Router, cmp.Or(s.CacheBytes, defaultCacheBytes)
	n.holdings.limit = cmp.Or(s.HoldBytes, defaultHoldBytes)
	n.driver, err = live.Start(live.Config{
		Mesh: mesh.Config{
			Identity: identity, Secret: mesh.Secret(s.Secret), Host: h,
			Listen: listen, Announce: announce, DialOnly: nowhere, Previous: previous,
			UploadLimit: max(s.UploadLimit, 0), Log: n.log,
		},
		Router: n.router, CacheBytes: n.cacheBytes, Store: n.store,
	})
	return err
}

func (n *Node) issued(invite *mesh.Invite) bool {
	return slices.ContainsFunc(invite.Peers, func(p peer.AddrInfo) bool { return p.ID == n.driver.Mesh.ID() })
}

// callOn dials peers, and returns once one answers, all fail or the wait is over.
// The other dials go on.
func (n *Node) callOn(ctx context.Context, peers []peer.AddrInfo, wait time.Duration) (err error) {
	outcomes := make(chan error, len(peers))
	for _, p := range peers {
		n.driver.Mesh.Remember(p)
		n.work.Go(func() {
			ctx, cancel := context.WithTimeout(n.ctx, patience)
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

// keepInTouch keeps the home's list of peers current, and calls on them when the
// node is alone.
func (n *Node) keepInTouch() {
	s, err := n.home.Settings()
	if err != nil {
		n.log.Error("cannot read the known peers", "err", err)
		return
	}
	known, called, saved := s.Peers, time.Now(), time.Time{}
	for running := true; running; {
		running = pause(n.ctx, touchPace)
		members := n.driver.Mesh.Members()
		if len(members) == 0 && running && time.Since(called) > redialPace {
			_ = n.callOn(n.ctx, known, rejoinWait) // the next round tries again
			called = time.Now()
		}
		// A full list is worth rewriting only now and then.
		if !anyUnknown(members, known) || len(known) == maxKnownPeers && time.Since(saved) < time.Hour {
			continue
		}
		known, saved = mergePeers(members, known), time.Now()
		if err := n.home.ChangeSettings(func(s *home.Settings) { s.Peers = known }); err != nil {
			n.log.Warn("cannot save the known peers", "err", err)
		}
	}
}

// listening leaves out the peers that cannot be dialled, such as those of a passing `get`.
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

// pause waits for d, and reports whether ctx outlasted it.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
