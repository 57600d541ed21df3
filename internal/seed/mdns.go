package seed

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/libp2p/zeroconf/v2"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
)

const (
	mdnsService = "_freshet._tcp"
	browseTime  = time.Second
	// A node with peers asks only every quietRounds-th time, since each question wakes the whole link.
	quietRounds = 2
)

// Local finds members on the local network by mDNS, and lets them find this node. The network's mark
// goes in the clear, and tells nothing of its secret. One goroutine uses it.
type Local struct {
	Mesh *mesh.Mesh

	server    *zeroconf.Server
	announced string
	rounds    int
	found     []multiaddr.Multiaddr
}

// Browse is a [Source]. It also keeps this node's announcement current.
func (l *Local) Browse(ctx context.Context) ([]multiaddr.Multiaddr, error) {
	mark := fmt.Sprintf("network=%x", l.Mesh.Secret().Mark())
	if err := l.announce(mark); err != nil {
		return nil, fmt.Errorf("announce this node by mDNS: %w", err)
	}
	if l.rounds++; l.rounds%quietRounds != 0 && len(l.Mesh.Members()) > 0 {
		return l.found, nil
	}
	ctx, cancel := context.WithTimeout(ctx, browseTime)
	defer cancel()
	entries, ended := make(chan *zeroconf.ServiceEntry), make(chan error, 1)
	go func() { ended <- zeroconf.Browse(ctx, mdnsService, "local.", entries) }()
	for l.found = nil; ; {
		select {
		case err := <-ended:
			return l.found, err
		case entry, open := <-entries:
			if !open {
				entries = nil
			} else if slices.Contains(entry.Text, mark) {
				l.add(entry)
			}
		}
	}
}

func (l *Local) add(entry *zeroconf.ServiceEntry) {
	for _, ip := range slices.Concat(entry.AddrIPv4, entry.AddrIPv6) {
		if addr, ok := netip.AddrFromSlice(ip); ok && addr.Unmap().IsGlobalUnicast() && len(l.found) < maxResolved {
			l.found = append(l.found, mesh.TCPAddr(netip.AddrPortFrom(addr, uint16(entry.Port))))
		}
	}
}

func (l *Local) announce(mark string) (err error) {
	var (
		ips  []string
		port int
	)
	for _, addr := range l.Mesh.Self().Addrs {
		if a, err := Parse(addr.String()); err == nil && !netip.MustParseAddr(a.Host).IsLoopback() && (port == 0 || port == int(a.Port)) {
			ips, port = append(ips, a.Host), int(a.Port)
		}
	}
	now := strings.Join(ips, " ") + strconv.Itoa(port) + mark
	if now == l.announced {
		return nil
	}
	if l.Close(); len(ips) > 0 {
		name := strings.ToLower(rand.Text())
		if l.server, err = zeroconf.RegisterProxy(name, mdnsService, "local.", port, name, ips, []string{mark}, nil); err != nil {
			return err
		}
	}
	l.announced = now
	return nil
}

// Close withdraws the announcement.
func (l *Local) Close() {
	if l.server != nil {
		l.server.Shutdown()
		l.server, l.announced = nil, ""
	}
}
