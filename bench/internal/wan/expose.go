package wan

import (
	"context"
	"io"
	"net"
)

// Expose makes a TCP address on a host reachable from this process, with no delay, at
// the loopback address that it returns. That lasts until the network is closed.
func (n *Network) Expose(h *Host, address string) (string, error) {
	door, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	n.doors = append(n.doors, door)
	n.carrying.Go(func() {
		for {
			outside, err := door.Accept()
			if err != nil {
				return
			}
			go relay(outside, h, address)
		}
	})
	return door.Addr().String(), nil
}

// relay copies both ways until either end hangs up.
func relay(outside net.Conn, h *Host, address string) {
	defer outside.Close()
	inside, err := h.DialContext(context.Background(), "tcp4", address)
	if err != nil {
		return
	}
	go func() {
		defer inside.Close()
		_, _ = io.Copy(inside, outside)
	}()
	_, _ = io.Copy(outside, inside)
}
