package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/seed"
)

// join starts the driver and meets the network. The home changes only if that
// works, so a mistaken option or invite leaves nothing behind.
func (n *Node) join(ctx context.Context, opts Config, invite *mesh.Invite) (s home.Settings, err error) {
	if s, err = n.home.Settings(); err != nil {
		return s, err
	}
	had := s.Secret
	if err := mergeSettings(&s, opts, invite); err != nil {
		return s, err
	}
	if secret, err := mesh.ParseSecret(opts.Secret); err == nil && !slices.Equal(s.Secret, secret[:]) {
		n.log.Warn("the secret that was given has since been changed on this node, and is not used; leave it out")
	} else if err == nil && had != nil && !slices.Equal(had, s.Secret) {
		n.log.Warn("the secret that was given is not this home's last, so it leaves the peers that have that one")
	}
	if n.aliases, err = parseAliases(s.Aliases); err != nil {
		return s, err
	}
	if err := n.startDriver(s, opts); err != nil {
		return s, err
	}
	n.seek(s, opts.MDNS)
	seeking := opts.MDNS || len(s.Seeds) > 0 && s.Seeds[0] != none
	if invite != nil && isOutdated(invite, s) {
		n.log.Warn("the invite is from before the network's secret was changed, and is not needed; leave it out")
	} else if invite != nil {
		// A member that restarts with the same command does not depend on its inviter.
		if err := n.dialInvite(ctx, invite); err != nil && len(s.Peers) == 0 && !seeking && !n.issued(invite) {
			return s, fmt.Errorf("cannot join: %w; check that the inviting node is running and reachable, or %w", err, mend.NewInvite)
		}
	}
	if seeking && len(s.Peers) == 0 && !n.awaitMember(ctx, seekTimeout) {
		n.log.Info("no peer answers yet; serving alone until one does")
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

// dialInvite tries the peers that an invite names, and then whoever is at its addresses now.
func (n *Node) dialInvite(ctx context.Context, invite *mesh.Invite) error {
	met, cancel := context.WithCancel(ctx)
	defer cancel()
	n.work.Go(func(context.Context) { // by way of its seeds
		if n.awaitMember(met, requestTimeout) {
			cancel()
		}
	})
	err := n.dial(met, invite.Peers, requestTimeout)
	if err == nil || len(n.driver.Mesh.Members()) > 0 {
		return nil
	}
	for _, p := range invite.Peers {
		if len(p.Addrs) > 0 && errors.Is(err, mesh.ErrReplaced) {
			if _, err := n.driver.Mesh.ConnectAt(ctx, p.Addrs[0]); err == nil {
				return nil
			}
		}
	}
	if len(invite.Seeds) > 0 && n.awaitMember(ctx, rejoinTimeout) {
		return nil
	}
	return err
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

func (n *Node) startDriver(s home.Settings, opts Config) error {
	identity, err := identityOf(s, opts.Host)
	if err != nil {
		return err
	}
	listen, nowhere, err := parseListen(s.Listen)
	if err != nil {
		return err
	}
	announce, named, err := parseAnnounce(s.Announce)
	if err != nil {
		return err
	}
	previous, _ := parseAddrs(s.Bound) // only a preference
	n.formerSecrets, n.router, n.cacheBytes = loadMarks(s.FormerSecrets), s.Router, cmp.Or(s.CacheBytes, defaultCacheBytes)
	n.driver, err = live.Start(live.Config{
		Mesh: mesh.Config{
			Identity: identity, Secret: mesh.Secret(s.Secret), Host: opts.Host, Relay: !opts.NoRelay,
			Listen: listen, Announce: announce, DialOnly: nowhere, Previous: previous,
			UploadLimit: max(s.UploadLimit, 0), Log: n.log,
		},
		Router: n.router, CacheBytes: n.cacheBytes, Store: n.store,
	})
	if err == nil && len(named) > 0 {
		n.work.Go(func(ctx context.Context) { n.announceNames(ctx, announce, named) })
	}
	given, _ := parseSeeds(s.Seeds)
	for _, address := range slices.Concat(named, slices.DeleteFunc(given, func(a seed.Address) bool { return !a.Named() })) {
		n.inviteSeeds = append(n.inviteSeeds, address.String())
	}
	return err
}

func (n *Node) issued(invite *mesh.Invite) bool {
	return slices.ContainsFunc(invite.Peers, func(p peer.AddrInfo) bool { return p.ID == n.driver.Mesh.ID() })
}
