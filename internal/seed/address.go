// Package seed finds a network's members from addresses alone: those that a node is given, by
// name or number, and those that answer on the local network.
package seed

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
)

const (
	lookupTimeout = 3 * time.Second
	// maxResolved is how many of a name's addresses are used.
	maxResolved = 1024
)

// Address is a host, by name or number, and a TCP port.
type Address struct {
	Host string
	Port uint16
}

func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port))) }

var hostName = regexp.MustCompile(`^([0-9A-Za-z_]([0-9A-Za-z_-]{0,62})\.)*[0-9A-Za-z_-]*[A-Za-z_][0-9A-Za-z_-]*\.?$`)

// Parse reads HOST, HOST:PORT, or a multiaddr of a host and a TCP port.
func Parse(text string) (Address, error) {
	host, port := strings.TrimSpace(text), strconv.Itoa(mesh.DefaultPort)
	if addr, err := multiaddr.NewMultiaddr(host); err == nil && len(addr) == 2 && addr[1].Code() == multiaddr.P_TCP {
		host, port = addr[0].Value(), addr[1].Value()
	} else if h, p, err := net.SplitHostPort(host); err == nil {
		host, port = h, p
	} else if strings.HasPrefix(host, "[") {
		host = strings.TrimSuffix(host[1:], "]")
	}
	number, err := strconv.ParseUint(port, 10, 16)
	ip, notIP := netip.ParseAddr(host)
	if err != nil || number == 0 || notIP == nil && (ip.IsUnspecified() || ip.IsMulticast()) || notIP != nil && (len(host) > 253 || !hostName.MatchString(host)) {
		return Address{}, fmt.Errorf("%q is not the address of a peer; write it like node1.example.org, 10.0.0.7 or 10.0.0.7:%d", text, mesh.DefaultPort)
	}
	return Address{host, uint16(number)}, nil
}

// Named reports whether the host is a DNS name.
func (a Address) Named() bool {
	_, err := netip.ParseAddr(a.Host)
	return err != nil
}

// Resolve returns the addresses that a stands for now.
func (a Address) Resolve(ctx context.Context) (addrs []multiaddr.Multiaddr, err error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", a.Host)
	for _, ip := range ips[:min(len(ips), maxResolved)] {
		addrs = append(addrs, mesh.TCPAddr(netip.AddrPortFrom(ip, a.Port)))
	}
	return addrs, err
}
