package mesh

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/errno"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// DefaultPort is for both TCP and QUIC.
const DefaultPort = 4747

// listener binds a node's addresses, choosing the ports that are left to it.
type listener struct {
	net      *transport
	previous []multiaddr.Multiaddr
	bound    []multiaddr.Multiaddr
}

// listen returns the addresses as they were bound.
func listen(net *transport, wanted, previous []multiaddr.Multiaddr) ([]multiaddr.Multiaddr, error) {
	l := listener{net: net, previous: previous}
	var err error
	if len(wanted) == 0 {
		err = l.bindEverywhere()
	} else {
		err = l.bindEach(wanted)
	}
	return l.bound, err
}

func (l *listener) bindEach(wanted []multiaddr.Multiaddr) error {
	var fixed, free []endpoint
	for _, addr := range wanted {
		e, ok := endpointOf(addr)
		switch {
		case !ok:
			return fmt.Errorf("cannot listen on %q: it is not an IP address with a TCP or QUIC port; try /ip4/0.0.0.0/tcp/%d or /ip4/0.0.0.0/udp/%[2]d/quic-v1", addr, DefaultPort)
		case e.port == 0:
			free = append(free, e)
		case !slices.Contains(fixed, e):
			fixed = append(fixed, e)
		}
	}
	// The fixed ports go first, lest a free choice take one of them.
	for _, e := range fixed {
		if _, err := l.bind(e, e.port); err != nil {
			return err
		}
	}
	for _, e := range free {
		if _, err := l.bind(e, append(l.formerPorts(e), 0)...); err != nil {
			return err
		}
	}
	return nil
}

// bindEverywhere uses one port number throughout if it can, for firewalls' sake.
func (l *listener) bindEverywhere() error {
	port := uint16(DefaultPort)
	for _, ip := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		for _, quic := range []bool{false, true} {
			e := endpoint{ip: ip, quic: quic}
			got, err := l.bind(e, append(l.formerPorts(e), port, 0)...)
			if err != nil && ip.Is4() { // a machine may well lack IPv6
				return err
			}
			if len(l.bound) == 1 {
				port = got
			}
		}
	}
	return nil
}

func (l *listener) formerPorts(e endpoint) []uint16 {
	var ports []uint16
	for _, addr := range l.previous {
		if was, ok := endpointOf(addr); ok && was.ip == e.ip && was.quic == e.quic && !multiaddr.Contains(l.bound, addr) {
			ports = append(ports, was.port)
		}
	}
	return ports
}

// bind listens at e's IP on the first of the ports that it can, and returns that port.
func (l *listener) bind(e endpoint, ports ...uint16) (uint16, error) {
	var err error
	for _, e.port = range ports {
		if err = l.net.AddListenAddr(e.multiaddr()); err != nil {
			continue
		}
		for _, addr := range l.net.ListenAddresses() {
			if !multiaddr.Contains(l.bound, addr) {
				l.bound = append(l.bound, addr)
				e, _ = endpointOf(addr)
			}
		}
		return e.port, nil
	}
	var first string
	if errno.AddressInUse(err) {
		first = "stop the program that is using it, or "
	}
	return 0, fmt.Errorf("cannot listen on %s: %w; %s%w", e.multiaddr(), rootCause(err), first, mend.OtherListenAddr)
}

// rootCause strips the layers of libp2p and net from an error.
func rootCause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}
