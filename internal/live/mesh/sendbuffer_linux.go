package mesh

import (
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// A connection has two round trips' worth of bytes in the kernel, and queueTime's worth more.
	queueTime = 12 * time.Millisecond
	// Above mostBuffer, which is about what Linux lets a program set, the kernel decides.
	mostBuffer = 200 << 10
	// A rate is measured over sampleBytes. Until then, it is taken to be firstRate for the
	// queue and fastRate for the round trips, so that neither a thin nor a long link suffers.
	sampleBytes = 128 << 10
	firstRate   = 640 << 10
	fastRate    = 12 << 20
)

// sendBuffer keeps a TCP socket's send buffer in proportion to its link. Left alone, TCP
// fills the queue of a thin link until packets are lost. Every message of this node then
// waits in that queue, and a swarm runs on messages.
type sendBuffer struct {
	socket  syscall.RawConn // may be nil
	traffic *traffic
	size    int // 0 while the kernel decides

	unsampled   int
	acked, busy uint64 // at the last sample
}

func newSendBuffer(conn net.Conn, t *traffic) sendBuffer {
	b := sendBuffer{socket: rawConn(conn), traffic: t}
	t.rate.CompareAndSwap(0, firstRate)
	b.adjust(func(info *unix.TCPInfo) float64 {
		return fastRate*2*float64(info.Min_rtt)/1e6 + float64(t.rate.Load())*queueTime.Seconds()
	})
	return b
}

// wrote counts bytes that were written, and now and then measures the link.
func (b *sendBuffer) wrote(bytes int) {
	if b.unsampled += bytes; b.unsampled < sampleBytes {
		return
	}
	b.unsampled = 0
	b.adjust(func(info *unix.TCPInfo) float64 {
		acked, busy := info.Bytes_acked-b.acked, max(info.Busy_time-b.busy, 1000)
		if acked < sampleBytes/2 {
			return float64(b.size)
		}
		rate := float64(acked) / float64(busy) * 1e6
		b.acked, b.busy = info.Bytes_acked, info.Busy_time
		// One slow peer, or a busy moment, says little about the link.
		rate = max(rate, 0.9*float64(b.traffic.rate.Load()))
		b.traffic.rate.Store(int64(min(rate, 2*float64(b.traffic.rate.Load()))))
		return rate * (2*float64(info.Min_rtt)/1e6 + queueTime.Seconds())
	})
}

// adjust gives the buffer the size that choose returns, or for 0 leaves it to the kernel.
func (b *sendBuffer) adjust(choose func(*unix.TCPInfo) float64) {
	if b.socket == nil {
		return
	}
	_ = b.socket.Control(func(descriptor uintptr) {
		fd := int(descriptor)
		info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
		if err != nil {
			return
		}
		size := int(min(choose(info), mostBuffer))
		if size > 0 {
			size = max(size, 4*int(info.Snd_mss)) // with fewer segments, acknowledgements are delayed
		}
		if size >= mostBuffer {
			size = 0
		}
		if size == b.size {
			return
		}
		// Unlocking comes first, since where it fails a size would be for good.
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BUF_LOCK, 0) == nil {
			if b.size = size; size > 0 {
				_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, size)
			}
		}
	})
}
