//go:build linux || darwin

package face

import (
	"net"

	"golang.org/x/sys/unix"
)

// limitUnsent keeps a TCP socket from taking megabytes that it cannot send yet. They wait in
// the face's queue instead, where congestion is seen. Bytes in flight are not limited.
func limitUnsent(conn net.Conn) {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return
	}
	if socket, err := tcp.SyscallConn(); err == nil {
		// Without it, marks only come later.
		_ = socket.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, streamBuffer)
		})
	}
}
