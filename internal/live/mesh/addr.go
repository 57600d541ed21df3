package mesh

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live/wire"
)

const (
	// maxOwnLoopback is how many of a node's advertised addresses may be loopback.
	maxOwnLoopback = 2

	// How long a dial waits for the better addresses, unless they all fail sooner.
	remoteDialDelay = 50 * time.Millisecond
	quicDialDelay   = 300 * time.Millisecond
)

// endpoint is the only kind of address in use: an IP and a TCP or QUIC port.
type endpoint struct {
	ip   netip.Addr
	port uint16
	quic bool
}

func endpointOf(addr multiaddr.Multiaddr) (endpoint, bool) {
	tcp := len(addr) == 2 && addr[1].Code() == multiaddr.P_TCP
	quic := len(addr) == 3 && addr[1].Code() == multiaddr.P_UDP && addr[2].Code() == multiaddr.P_QUIC_V1
	if !tcp && !quic || addr[0].Code() != multiaddr.P_IP4 && addr[0].Code() != multiaddr.P_IP6 {
		return endpoint{}, false
	}
	ip, ok := netip.AddrFromSlice(addr[0].RawValue())
	return endpoint{ip.Unmap(), binary.BigEndian.Uint16(addr[1].RawValue()), quic}, ok
}

func (e endpoint) multiaddr() multiaddr.Multiaddr {
	family := "ip4"
	if e.ip.Is6() {
		family = "ip6"
	}
	if e.quic {
		return multiaddr.StringCast(fmt.Sprintf("/%s/%s/udp/%d/quic-v1", family, e.ip, e.port))
	}
	return multiaddr.StringCast(fmt.Sprintf("/%s/%s/tcp/%d", family, e.ip, e.port))
}

func isLoopback(addr multiaddr.Multiaddr) bool {
	e, _ := endpointOf(addr)
	return e.ip.IsLoopback()
}

// dialable returns, without repeats, the addresses at which a peer could be
// listening. Loopback ones mean something only if they come from this machine.
func dialable(addrs []multiaddr.Multiaddr, local bool) []multiaddr.Multiaddr {
	var kept []multiaddr.Multiaddr
	for _, addr := range addrs {
		e, ok := endpointOf(addr)
		unicast := e.ip.IsGlobalUnicast() || local && e.ip.IsLoopback()
		if ok && unicast && e.port != 0 && !multiaddr.Contains(kept, addr) {
			kept = append(kept, addr)
		}
	}
	return kept
}

// Dialable reports whether a peer could be listening at addr.
func Dialable(addr multiaddr.Multiaddr) bool {
	return len(dialable([]multiaddr.Multiaddr{addr}, true)) > 0
}

// firstFew cuts addrs to what fits on a peer record.
func firstFew(addrs []multiaddr.Multiaddr) []multiaddr.Multiaddr {
	return slices.Clip(addrs[:min(len(addrs), wire.MaxAddrs)])
}

// advertised picks which of a node's own addresses go on its peer record: TCP before
// QUIC, IPv4 before IPv6, and loopback last but never crowded out.
func advertised(own []multiaddr.Multiaddr) []multiaddr.Multiaddr {
	rank := func(addr multiaddr.Multiaddr) (n int) {
		e, _ := endpointOf(addr)
		if e.quic {
			n += 2
		}
		if e.ip.Is6() {
			n++
		}
		return n
	}
	own = dialable(own, true)
	slices.SortStableFunc(own, func(a, b multiaddr.Multiaddr) int { return cmp.Compare(rank(a), rank(b)) })
	var remote, loopback []multiaddr.Multiaddr
	for _, addr := range own {
		if !isLoopback(addr) {
			remote = append(remote, addr)
		} else if len(loopback) < maxOwnLoopback {
			loopback = append(loopback, addr)
		}
	}
	return append(remote[:min(len(remote), wire.MaxAddrs-len(loopback))], loopback...)
}

// rankDials prefers TCP, which moves blocks about twice as fast as QUIC.
func rankDials(addrs []multiaddr.Multiaddr) []network.AddrDelay {
	ranked := make([]network.AddrDelay, len(addrs))
	for i, addr := range addrs {
		ranked[i].Addr = addr
		if e, _ := endpointOf(addr); isCircuit(addr) {
			ranked[i].Delay = relayDialDelay
		} else if e.quic {
			ranked[i].Delay = quicDialDelay
		} else if !e.ip.IsLoopback() {
			ranked[i].Delay = remoteDialDelay
		}
	}
	return ranked
}
