package wan

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
)

const (
	// device is a host's only way out.
	device = "wan0"
	// MaxHosts is how many addresses there are in the subnet.
	MaxHosts = 254
)

var (
	subnet  = netip.MustParsePrefix("10.77.0.0/24")
	errFull = fmt.Errorf("a network has room for %d hosts; ask for fewer", MaxHosts)
)

// address is that of the host with the given index, from 1.
func address(index int) netip.Addr {
	ip := subnet.Addr().As4()
	ip[3] = byte(index)
	return netip.AddrFrom4(ip)
}

// A Namespace is the network stack of one host, with a loopback of its own.
type Namespace struct {
	Addr netip.Addr

	file  *os.File
	doors []net.Listener
}

// close lets the namespace go with the last process or socket in it.
func (ns *Namespace) close() error {
	err := ns.file.Close()
	for _, door := range ns.doors {
		err = errors.Join(err, door.Close())
	}
	return err
}

// Do runs f on the host: the sockets that it opens and the processes that it starts
// stay there. That is not so for goroutines that it starts.
func (ns *Namespace) Do(f func() error) error { return inNamespace(ns.file, f) }

// DialContext dials an IP address and port from the host.
func (ns *Namespace) DialContext(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = ns.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Listen accepts TCP connections at the host's address, on a free port.
func (ns *Namespace) Listen() (l net.Listener, err error) {
	err = ns.Do(func() error {
		l, err = net.Listen("tcp4", netip.AddrPortFrom(ns.Addr, 0).String())
		return err
	})
	return l, err
}
