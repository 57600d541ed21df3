package upstream

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

var errPrivate = errors.New("a public server points to a private address, which a front does not contact; give the front that address as its origin if it is meant")

// network is what a client knows of its surroundings.
type network struct {
	private func(netip.AddrPort) bool
	proxy   func(*http.Request) (*url.URL, error)
	lookup  func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

func systemNetwork() network {
	return network{
		private: func(a netip.AddrPort) bool { return isPrivate(a.Addr()) },
		proxy:   http.ProxyFromEnvironment, lookup: net.DefaultResolver.LookupNetIP,
	}
}

var (
	// reserved is what is not public, beyond what package netip knows.
	reserved = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"), netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("192.0.0.0/24"),
		netip.MustParsePrefix("198.18.0.0/15"), netip.MustParsePrefix("240.0.0.0/4"),
		netip.MustParsePrefix("::/96"), netip.MustParsePrefix("64:ff9b:1::/48"), netip.MustParsePrefix("fec0::/10"),
	}
	nat64     = netip.MustParsePrefix("64:ff9b::/96")
	sixToFour = netip.MustParsePrefix("2002::/16")
)

func isPrivate(a netip.Addr) bool {
	a = a.Unmap().WithZone("")
	switch b := a.As16(); {
	case nat64.Contains(a):
		a = netip.AddrFrom4([4]byte(b[12:]))
	case sixToFour.Contains(a):
		a = netip.AddrFrom4([4]byte(b[2:]))
	}
	return !a.IsGlobalUnicast() || a.IsPrivate() || slices.ContainsFunc(reserved, func(p netip.Prefix) bool { return p.Contains(a) })
}

// privateBehindProxy judges a host that a proxy is to dial, so that the address cannot be seen.
// A name that only the proxy can resolve is judged by its form.
func (n network) privateBehindProxy(ctx context.Context, u *url.URL) (some, all bool) {
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	name := nameOf(u)
	addrs, err := n.lookup(ctx, "ip", name)
	if err != nil || len(addrs) == 0 {
		dot := strings.LastIndexByte(name, '.')
		last := name[dot+1:]
		// A last label that starts with a digit makes an address, such as 127.1.
		local := dot < 0 || last == "" || last[0] <= '9' || slices.Contains([]string{"localhost", "local", "internal"}, last)
		return local, local
	}
	port, _ := net.LookupPort("tcp", portOf(u))
	all = true
	for _, a := range addrs {
		private := n.private(netip.AddrPortFrom(a, uint16(port)))
		some, all = some || private, all && private
	}
	return some, all
}
