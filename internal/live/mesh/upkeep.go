package mesh

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	upkeepInterval = time.Second
	// A link that has carried a block, or been named to [Mesh.Protect], is not trimmed for protectedFor.
	protectedFor = time.Minute
	protectTag   = "freshet"
	// After an address has gone, the next may take a moment to come.
	redialFor = 30 * time.Second
)

// upkeep watches the machine's addresses, and tells the trimmer which links are in use.
func (m *Mesh) upkeep() {
	for had := interfaceIPs(); ; {
		if m.pause(upkeepInterval); m.ctx.Err() != nil {
			return
		}
		m.mu.Lock()
		links := slices.Collect(maps.Values(m.links))
		m.mu.Unlock()
		if has := interfaceIPs(); has != nil {
			if gone := slices.DeleteFunc(had, func(ip netip.Addr) bool { return slices.Contains(has, ip) }); len(gone) > 0 {
				m.replaceLinks(links, gone)
			}
			had = has
		}
		m.protect(links)
	}
}

func interfaceIPs() (ips []netip.Addr) {
	addrs, _ := manet.InterfaceMultiaddrs()
	for _, addr := range addrs {
		if ip, ok := netip.AddrFromSlice(addr[0].RawValue()); ok {
			ips = append(ips, ip.Unmap())
		}
	}
	return ips
}

// replaceLinks dials again over the links whose own address has gone. Neither end would
// otherwise learn of it for half a minute, and only this one knows where the other is.
func (m *Mesh) replaceLinks(links []*link, gone []netip.Addr) {
	for _, l := range links {
		// QUIC does not say which address a connection uses, but the peer has.
		own, _ := endpointOf(l.conn.LocalMultiaddr())
		if seen, ok := endpointOf(l.seenAt()); ok && own.ip.IsUnspecified() {
			own = seen
		}
		if !slices.Contains(gone, own.ip) {
			continue
		}
		m.work.Go(func() {
			l.close(errLost)
			ctx, cancel := context.WithTimeout(m.ctx, redialFor)
			defer cancel()
			for ctx.Err() == nil && !m.Connected(l.peer) {
				m.Prepare(ctx, l.peer)
				m.pause(upkeepInterval)
			}
		})
	}
}

// seenAt is this node's address as the peer sees it, or nil.
func (l *link) seenAt() multiaddr.Multiaddr {
	select {
	case <-l.ready:
		return l.observed
	default:
		return nil
	}
}

// movedFrom reports whether l's peer has given up the address that an earlier link goes to.
func (l *link) movedFrom(earlier *link) bool {
	was, ok := endpointOf(earlier.conn.RemoteMultiaddr())
	at := func(addr multiaddr.Multiaddr) bool { e, _ := endpointOf(addr); return e.ip == was.ip }
	return ok && !l.relayed() && !at(l.conn.RemoteMultiaddr()) && slices.ContainsFunc(earlier.record.Info().Addrs, at) && !slices.ContainsFunc(l.record.Info().Addrs, at)
}

// Protect keeps a peer's connection from being trimmed for a minute.
func (m *Mesh) Protect(p overlay.Peer) {
	if l := m.current(p); l != nil {
		l.needed.set(time.Now())
	}
}

func (m *Mesh) protect(links []*link) {
	needed := map[overlay.Peer]bool{}
	for _, l := range links {
		at, _ := l.needed.get()
		needed[l.peer] = needed[l.peer] || time.Since(at) < protectedFor
	}
	for _, l := range links {
		if needed[l.peer] {
			m.net.trimmer.Protect(l.conn.RemotePeer(), protectTag)
		} else {
			m.net.trimmer.Unprotect(l.conn.RemotePeer(), protectTag)
		}
	}
}
