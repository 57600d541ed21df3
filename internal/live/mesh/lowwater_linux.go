package mesh

import (
	"encoding/binary"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	recordHeader = 5
	// leastLowWater is the fewest bytes worth a system call to wait for together.
	leastLowWater = 4 << 10
)

// lowWater has the kernel wake a reader only once the rest of a TLS record has come. TLS
// can use nothing less, and on a thin link each packet would otherwise cost a wake.
type lowWater struct {
	socket syscall.RawConn // may be nil
	mark   int

	header  []byte // as much of the next as has been read
	left    int    // of the record under way
	drained bool   // the last read took all that had come
}

func newLowWater(conn net.Conn) lowWater { return lowWater{socket: rawConn(conn), mark: 1} }

// beforeRead never leaves the mark above what is sure to come.
func (w *lowWater) beforeRead() {
	mark := w.mark
	if w.drained && w.left >= leastLowWater {
		mark = w.left
	} else if mark > w.left {
		mark = 1
	}
	if mark != w.mark && w.socket != nil {
		w.mark = mark
		_ = w.socket.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, mark) })
	}
}

// afterRead follows the records' lengths through bytes that were read.
func (w *lowWater) afterRead(read []byte, drained bool) {
	for w.drained = drained; len(read) > 0; {
		n := min(w.left, len(read))
		w.left, read = w.left-n, read[n:]
		n = min(recordHeader-len(w.header), len(read))
		if w.header, read = append(w.header, read[:n]...), read[n:]; len(w.header) == recordHeader {
			w.left, w.header = int(binary.BigEndian.Uint16(w.header[3:])), w.header[:0]
		}
	}
}

func rawConn(conn net.Conn) (raw syscall.RawConn) {
	if c, ok := conn.(syscall.Conn); ok {
		raw, _ = c.SyscallConn()
	}
	return raw
}
