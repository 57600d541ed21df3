//go:build !linux && !darwin

package face

import "net"

// limitUnsent does nothing here, so congestion is seen only once the socket's buffer is full.
func limitUnsent(net.Conn) {}
