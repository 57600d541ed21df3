package wan

import (
	"context"
	"io"
	"net"
)

// Expose makes a TCP address on the host reachable from this process, with no delay, at
// the loopback address that it returns. That lasts until the network is closed.
func (ns *Namespace) Expose(address string) (string, error) {
	door, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	ns.doors = append(ns.doors, door)
	go func() {
		for {
			outside, err := door.Accept()
			if err != nil {
				return
			}
			go ns.relay(outside, address)
		}
	}()
	return door.Addr().String(), nil
}

// relay copies both ways until either end hangs up.
func (ns *Namespace) relay(outside net.Conn, address string) {
	defer outside.Close()
	inside, err := ns.DialContext(context.Background(), "tcp4", address)
	if err != nil {
		return
	}
	go func() {
		defer inside.Close()
		_, _ = io.Copy(inside, outside)
	}()
	_, _ = io.Copy(outside, inside)
}
