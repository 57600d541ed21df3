package node

import (
	"cmp"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/seed"
)

const defaultCacheBytes = 1 << 30

// NoUploadLimit is the [Config.UploadLimit] that lifts one that was given before.
const NoUploadLimit = -1

// Config has the fields of the root package's Options, which converts to it.
type Config struct {
	Home             string
	Listen, Announce []string
	Host             host.Host
	Join, Router     string

	CacheBytes, HoldBytes, UploadLimit int64

	Logger *slog.Logger

	Secret         string
	Peers, Aliases []string
	MDNS, NoRelay  bool

	Origins, Registries, Credentials []string
	TagLifetime                      time.Duration
}

// check finds what is wrong with the options before anything is touched. It returns
// the invite, if there is one.
func (o Config) check() (*mesh.Invite, error) {
	if _, _, err := parseListen(o.Listen); err != nil {
		return nil, err
	}
	if _, _, err := parseAnnounce(o.Announce); err != nil {
		return nil, err
	}
	if _, err := parseSeeds(o.Peers); err != nil {
		return nil, err
	}
	if _, err := parseAliases(o.Aliases); err != nil {
		return nil, err
	}
	if err := CheckOrigins(o.origins()); err != nil {
		return nil, err
	}
	if o.TagLifetime < 0 {
		return nil, invalidf("a tag's lifetime of %v is negative; give one such as 30s", o.TagLifetime)
	}
	if _, err := mesh.ParseSecret(o.Secret); o.Secret != "" && err != nil {
		return nil, invalid(err)
	}
	if o.Secret != "" && o.Join != "" {
		return nil, invalidf("an invite holds a secret of its own; give only one of the two")
	}
	if o.Host != nil && len(o.Listen) > 0 {
		return nil, invalidf("a node on a host of yours listens where that does; leave out Listen")
	}
	if size := min(o.CacheBytes, o.HoldBytes); size < 0 {
		return nil, invalidf("the size %d is negative; give one such as 64MiB", size)
	}
	if limit := o.UploadLimit; limit != 0 && limit != NoUploadLimit && limit < mesh.MinUploadLimit {
		return nil, invalidf("at an upload limit of %d bytes a second, peers would take this node for stalled; give at least 64KiB", limit)
	}
	if err := live.CheckRouter(o.Router); o.Router != "" && err != nil {
		return nil, invalid(err)
	}
	if o.Join == "" {
		return nil, nil
	}
	invite, err := mesh.ParseInvite(o.Join)
	if err != nil {
		return nil, invalid(err)
	}
	return &invite, nil
}

// none, in place of a list, makes it empty, where giving no list keeps the last.
const none = "none"

func parseListen(texts []string) (addrs []multiaddr.Multiaddr, nowhere bool, err error) {
	switch nowhere = slices.Contains(texts, none); {
	case !nowhere:
		addrs, err = parseAddrs(texts)
	case len(texts) > 1:
		err = invalidf("cannot listen both nowhere and somewhere; %w", mend.ListenOneWay)
	}
	return addrs, nowhere, err
}

// parseAnnounce returns IP addresses apart from DNS names.
func parseAnnounce(texts []string) (addrs []multiaddr.Multiaddr, named []seed.Address, err error) {
	if slices.Equal(texts, []string{none}) {
		return nil, nil, nil
	}
	for _, text := range texts {
		addr, _ := multiaddr.NewMultiaddr(strings.TrimSpace(text))
		if address, err := seed.Parse(text); err == nil && address.Named() {
			named = append(named, address)
			continue
		} else if err == nil {
			addr = mesh.TCPAddr(netip.AddrPortFrom(netip.MustParseAddr(address.Host), address.Port))
		}
		if !mesh.Dialable(addr) {
			return nil, nil, invalidf("cannot announce %q, which no peer could dial; write it like node1.example.org:4747 or /ip4/203.0.113.7/tcp/4747", text)
		}
		addrs = append(addrs, addr)
	}
	return addrs, named, nil
}

func parseAddrs(texts []string) (addrs []multiaddr.Multiaddr, err error) {
	for _, text := range texts {
		addr, err := multiaddr.NewMultiaddr(strings.TrimSpace(text))
		if err != nil {
			return nil, invalidf("cannot listen on %q, which is not a multiaddr; write it like /ip4/0.0.0.0/tcp/4747 or /ip4/0.0.0.0/udp/4747/quic-v1", text)
		}
		addrs = append(addrs, addr)
	}
	return addrs, nil
}

func addrTexts(addrs []multiaddr.Multiaddr) (texts []string) {
	for _, addr := range addrs {
		texts = append(texts, addr.String())
	}
	return texts
}

// mergeSettings merges this run's options and invite into what the home remembers.
func mergeSettings(s *home.Settings, opts Config, invite *mesh.Invite) error {
	if s.Identity == nil {
		var err error
		if s.Identity, err = newIdentity(); err != nil {
			return err
		}
	}
	if invite != nil {
		if err := takeInvite(s, invite); err != nil {
			return err
		}
	}
	// A secret that is given replaces the home's, which is how a fleet's is changed.
	if secret, err := mesh.ParseSecret(opts.Secret); err == nil && !slices.Equal(s.Secret, secret[:]) && !slices.Contains(loadMarks(s.FormerSecrets), secret.Mark()) {
		s.Secret, s.Router = secret[:], cmp.Or(opts.Router, s.Router, stack.DefaultRouter)
	}
	if s.Secret == nil && (opts.MDNS || len(opts.Peers) > 0 && opts.Peers[0] != none) {
		return invalidf("a new home has no secret in common with any peer; %w", mend.GiveSecret)
	}
	if s.Secret == nil {
		secret := mesh.NewSecret()
		s.Secret, s.Router = secret[:], cmp.Or(opts.Router, stack.DefaultRouter)
	}
	switch {
	case len(s.Secret) != len(mesh.Secret{}):
		return fmt.Errorf("the network's secret in the home is damaged; %w", mend.RejoinInNewHome)
	case !slices.Contains(stack.Routers(), s.Router):
		return fmt.Errorf("the network runs the router %q, which this freshet lacks; upgrade freshet", s.Router)
	case opts.Router != "" && opts.Router != s.Router:
		return invalidf("the network runs the router %q, not %q; %w", s.Router, opts.Router, mend.InheritRouter)
	}
	if len(opts.Listen) > 0 {
		s.Listen = opts.Listen
	}
	if len(opts.Announce) > 0 {
		s.Announce = opts.Announce
	}
	if len(opts.Peers) > 0 {
		s.Seeds = opts.Peers
	}
	if len(opts.Aliases) > 0 {
		s.Aliases = opts.Aliases
	}
	s.CacheBytes, s.HoldBytes = cmp.Or(opts.CacheBytes, s.CacheBytes), cmp.Or(opts.HoldBytes, s.HoldBytes)
	s.UploadLimit = cmp.Or(opts.UploadLimit, s.UploadLimit)
	return nil
}
