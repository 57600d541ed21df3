package face

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
)

// Canonical writes the URI as NFD does, with the address family in the scheme: tcp4://192.0.2.1:6363.
// One with a host's name stays as it is.
func (u URI) Canonical() string {
	address, err := netip.ParseAddrPort(u.Address)
	if err != nil || u.Scheme != "tcp" && u.Scheme != "udp" {
		return u.String()
	}
	return u.network() + "://" + netip.AddrPortFrom(address.Addr().Unmap(), address.Port()).String()
}

// ParseCanonical reads a tcp, udp or unix URI in which any host is an IP address. The scheme may name
// the family, as in NFD.
func ParseCanonical(text string) (URI, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	if scheme == "unix" {
		return ParseURI(text)
	}
	address, err := netip.ParseAddrPort(rest)
	u := URI{Scheme: strings.TrimRight(scheme, "46"), Address: address.String()}
	if err != nil || u.Scheme != "tcp" && u.Scheme != "udp" || scheme != u.Scheme && scheme != u.network() {
		return URI{}, fmt.Errorf("%.80q is not a canonical URI; try an IP address and a port, as in udp4://192.0.2.1:6363 or tcp6://[2001:db8::1]:6363", text)
	}
	return u, nil
}

// Ends returns the URIs of a link's two ends, in NFD's forms.
func Ends(link Link) (local, remote string) {
	if l, ok := link.(interface{ ends() (string, string) }); ok {
		return l.ends()
	}
	return "internal://", "internal://"
}

func canonical(a net.Addr) string { return URI{Scheme: a.Network(), Address: a.String()}.Canonical() }

func (d *dialed) ends() (local, remote string) {
	return canonical(d.socket.LocalAddr()), canonical(d.socket.RemoteAddr())
}

func (p *udpPeer) ends() (local, remote string) {
	return canonical(p.socket.LocalAddr()), canonical(p.to)
}

func (w *webSocket) ends() (local, remote string) {
	return "ws://" + w.conn.LocalAddr().String(), "wsclient://" + w.conn.RemoteAddr().String()
}

func (s *stream) ends() (local, remote string) {
	end := func(a net.Addr) string {
		unix, ok := s.conn.(*net.UnixConn)
		if !ok || a.String() != "" && a.String() != "@" {
			return canonical(a)
		}
		// The end that dialled has no path, so NFD names it by the descriptor.
		var descriptor uintptr
		if raw, err := unix.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { descriptor = fd }) // it fails only once the link is closed
		}
		return fmt.Sprint("fd://", descriptor)
	}
	return end(s.conn.LocalAddr()), end(s.conn.RemoteAddr())
}
