package daemon

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
)

// Allowance is where faces/create may lead for those who come by loopback TCP, as any user of the
// machine can: one URI, or all TCP and UDP ports of a range of addresses.
type Allowance struct {
	uri       string // canonical
	addresses netip.Prefix
}

// ParseAllowance reads a URI with an IP address or a path, or a range such as 192.0.2.0/24.
func ParseAllowance(text string) (Allowance, error) {
	if addresses, err := netip.ParsePrefix(text); err == nil {
		return Allowance{addresses: addresses}, nil
	}
	uri, err := face.ParseCanonical(text)
	if err != nil || !unicast(uri) {
		return Allowance{}, errors.New("try a URI with one host's IP address, such as udp://192.0.2.1:6363, or a range, such as 192.0.2.0/24")
	}
	return Allowance{uri: uri.Canonical()}, nil
}

func (a Allowance) covers(uri face.URI) bool {
	if a.uri != "" {
		return a.uri == uri.Canonical()
	}
	address, err := netip.ParseAddrPort(uri.Address)
	return err == nil && uri.Scheme != "unix" && a.addresses.Contains(address.Addr().Unmap().WithZone(""))
}

// allows reports whether the operator named a URI at the start.
func (c Config) allows(uri face.URI) bool {
	return slices.ContainsFunc(c.Allowed, func(a Allowance) bool { return a.covers(uri) }) ||
		slices.ContainsFunc(c.Routes, func(r Route) bool { return r.To.Canonical() == uri.Canonical() })
}

// unicast reports whether a canonical URI names one peer.
func unicast(uri face.URI) bool {
	address, _ := netip.ParseAddrPort(uri.Address)
	ip := address.Addr().Unmap().WithZone("")
	return uri.Scheme == "unix" || address.Port() != 0 && (ip.IsGlobalUnicast() || ip.IsLoopback() || ip.IsLinkLocalUnicast())
}
