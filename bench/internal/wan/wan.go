// Package wan makes networks on one Linux machine, for kernels without netem. Each host
// is a network namespace, so the kernel's own TCP meets a real delay and a real queue.
//
// In a [Network], this process carries every packet, late and no faster than the sender's
// rate. On a [Bridge] the kernel carries and shapes them, which is cheap enough for a fleet.
package wan

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// mtu is large so that a gigabit costs few system calls. TCP's first window is
	// ten packets, so it also opens about three round trips sooner than over Ethernet.
	mtu = 16 << 10
	// maxQueueing is how long a packet may wait for its sender's link before it is dropped.
	maxQueueing = 100 * time.Millisecond
	// maxInFlight bounds the packets that one host has queued or on their way.
	maxInFlight = 1 << 14
)

// Rate is a link's speed in bits a second.
type Rate int64

// Mbit is a megabit a second.
const Mbit Rate = 1e6

const unlimited Rate = 0

// TimeFor is how long that many bytes take.
func (r Rate) TimeFor(bytes int64) time.Duration {
	if r == unlimited {
		return 0
	}
	return time.Duration(float64(bytes) * 8 * float64(time.Second) / float64(r))
}

// Network joins hosts. One goroutine adds them and closes it.
type Network struct {
	delay    time.Duration
	hosts    [1 + MaxHosts]atomic.Pointer[Host] // by index, the last byte of the address
	added    int
	carrying sync.WaitGroup
}

// New returns a network in which every packet takes delay from one host to another.
func New(delay time.Duration) *Network { return &Network{delay: delay} }

// Add makes a host, whose rate has no limit yet.
func (n *Network) Add() (*Host, error) {
	if n.added == MaxHosts {
		return nil, errFull
	}
	h := &Host{Namespace: Namespace{Addr: address(n.added + 1)}}
	var err error
	h.file, err = newNamespace(func() (err error) {
		h.tun, err = attachTUN(h.Addr)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("make a host: %w; the delay line needs Linux, /dev/net/tun and the right to make network namespaces", err)
	}
	n.added++
	n.hosts[n.added].Store(h)
	line := make(chan packet, maxInFlight)
	n.carrying.Go(func() { n.collect(h, line) })
	n.carrying.Go(func() { deliver(h, line) })
	return h, nil
}

// Close cuts every host off. A namespace goes with the last process or socket in it.
func (n *Network) Close() error {
	var err error
	for i := range n.added {
		h := n.hosts[i+1].Load()
		err = errors.Join(err, h.tun.Close(), h.close())
	}
	n.carrying.Wait()
	return err
}

type packet struct {
	data []byte
	to   *Host
	due  time.Time
}

// collect puts what a host sends on its line, in order of arrival, until it is closed.
func (n *Network) collect(from *Host, line chan<- packet) {
	defer close(line)
	var idle time.Time // when the link will have sent all that it has taken
	buf := make([]byte, mtu)
	for {
		size, err := from.tun.Read(buf)
		if err != nil {
			return
		}
		to, now := n.addressee(buf[:size]), time.Now()
		if to == nil || idle.Sub(now) > maxQueueing || len(line) == cap(line) {
			continue
		}
		if idle.Before(now) {
			idle = now
		}
		idle = idle.Add(Rate(from.upload.Load()).TimeFor(int64(size)))
		line <- packet{append([]byte(nil), buf[:size]...), to, idle.Add(n.delay)}
	}
}

// addressee is nil unless data is an IPv4 packet for one of the hosts.
func (n *Network) addressee(data []byte) *Host {
	const headerSize, destination = 20, 16
	if len(data) < headerSize || data[0]>>4 != 4 {
		return nil
	}
	ip := [4]byte(data[destination:])
	if !subnet.Contains(netip.AddrFrom4(ip)) || ip[3] > MaxHosts {
		return nil
	}
	return n.hosts[ip[3]].Load()
}

func deliver(from *Host, line <-chan packet) {
	for p := range line {
		time.Sleep(time.Until(p.due))
		p.to.received[from.index()].Add(int64(len(p.data)))
		_, _ = p.to.tun.Write(p.data) // a packet for a closed host is lost
	}
}

// Host is a machine on a [Network].
type Host struct {
	Namespace

	tun      *os.File
	upload   atomic.Int64               // a Rate
	received [1 + MaxHosts]atomic.Int64 // bytes, by the sender's index
}

func (h *Host) index() byte { return h.Addr.As4()[3] }

// LimitUpload sets how fast the host can send from now on. It can receive at any rate.
func (h *Host) LimitUpload(rate Rate) { h.upload.Store(int64(rate)) }

// ReceivedFrom is how many bytes have come from the senders, with their IP headers.
func (h *Host) ReceivedFrom(senders ...*Host) (bytes int64) {
	for _, sender := range senders {
		bytes += h.received[sender.index()].Load()
	}
	return bytes
}
