package node

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// join starts the driver and meets the network. The home changes only if that
// works, so a mistaken option or invite leaves nothing behind.
func (n *Node) join(ctx context.Context, opts Config, invite *mesh.Invite) (s home.Settings, err error) {
	if s, err = n.home.Settings(); err != nil {
		return s, err
	}
	if err := mergeSettings(&s, opts, invite); err != nil {
		return s, err
	}
	if err := n.startDriver(s, opts.Host); err != nil {
		return s, err
	}
	if invite != nil && isOutdated(invite, s) {
		n.log.Warn("the invite is from before the network's secret was changed, and is not needed; leave it out")
	} else if invite != nil {
		// A member that restarts with the same command does not depend on its inviter.
		if err := n.dial(ctx, invite.Peers, requestTimeout); err != nil && len(s.Peers) == 0 && !n.issued(invite) {
			return s, fmt.Errorf("cannot join: %w; check that the inviting node is running and reachable, or %w", err, mend.NewInvite)
		}
	}
	if err := n.dial(ctx, s.Peers, rejoinTimeout); err != nil {
		n.log.Warn("no known peer answers; serving alone until one does", "err", err)
	}
	if ctx.Err() != nil {
		return s, context.Cause(ctx)
	}
	s.Bound, s.Peers = addrTexts(n.driver.Mesh.ListenAddrs()), mergePeers(n.driver.Mesh.Members(), s.Peers)
	return s, n.home.ChangeSettings(func(saved *home.Settings) { *saved = s })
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
