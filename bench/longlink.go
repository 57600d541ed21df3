//go:build linux

package main

import (
	"context"
	"io"
	"net"
	"syscall"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

const (
	longDelay = 50 * time.Millisecond
	plainTCP  = "TCP"
	// fullLink is the share of plain TCP's speed that counts as filling a link.
	fullLink = 0.8
)

var (
	longSpeeds = []longSpeed{
		newLongSpeed("100 Mbit/s", 100*wan.Mbit, 64*mib),
		newLongSpeed("1 Gbit/s", 1000*wan.Mbit, 256*mib),
	}
	longFiles = &row{name: "Pin 5,000 files at 1 Gbit/s", unit: "s"}

	longLink = work{
		name: "long-link", summary: "fetch from one holder over a round trip of 100 ms, beside a plain TCP copy",
		rows:    []*row{longSpeeds[0].pin, longSpeeds[0].gateway, longSpeeds[1].pin, longSpeeds[1].gateway, longFiles},
		systems: []system{{name: subject, run: longLinkFreshet}, {name: plainTCP, run: longLinkTCP}},
	}
)

// A longSpeed is a link's rate, and a file that takes a few seconds at that rate.
type longSpeed struct {
	rate         wan.Rate
	bytes        int64
	pin, gateway *row
}

func newLongSpeed(name string, rate wan.Rate, bytes int64) longSpeed {
	full := []target{atLeast(fullLink).times(plainTCP)}
	return longSpeed{
		rate: rate, bytes: bytes,
		pin:     &row{name: "Pin at " + name, unit: "Mbit/s", targets: full},
		gateway: &row{name: "Gateway read at " + name, unit: "Mbit/s", targets: full},
	}
}

func longTree(t *trial) (*rig.Set, error) { return t.data.Tree(t.Context(), scaled(t, 5000, 5)) }

func longLinkFreshet(t *trial) error {
	t.note("The files are of 64 MiB and 256 MiB. Both systems are connected beforehand, and freshet's time includes finding the name.")
	for _, speed := range longSpeeds {
		set, err := t.data.File(t.Context(), scaled(t, speed.bytes, mib))
		if err != nil {
			return err
		}
		took, err := fetchOverLongLink(t, speed.rate, set, fetchByPin)
		if err != nil {
			return err
		}
		t.record(speed.pin, megabitsPerSecond(set.Bytes, took))
		if took, err = fetchOverLongLink(t, speed.rate, set, fetchByGateway); err != nil {
			return err
		}
		t.record(speed.gateway, megabitsPerSecond(set.Bytes, took))
	}
	tree, err := longTree(t)
	if err != nil {
		return err
	}
	took, err := fetchOverLongLink(t, longSpeeds[1].rate, tree, fetchByPin)
	t.record(longFiles, took.Seconds())
	return err
}

func longLinkTCP(t *trial) error {
	t.note("It sends as many bytes from memory to memory, with no encryption, hashing or disk.")
	for _, speed := range longSpeeds {
		bytes := scaled(t, speed.bytes, mib)
		took, err := copyOverLongLink(t, speed.rate, bytes)
		if err != nil {
			return err
		}
		t.record(speed.pin, megabitsPerSecond(bytes, took))
		t.record(speed.gateway, megabitsPerSecond(bytes, took))
	}
	tree, err := longTree(t)
	if err != nil {
		return err
	}
	took, err := copyOverLongLink(t, longSpeeds[1].rate, tree.Bytes)
	t.record(longFiles, took.Seconds())
	return err
}

// fetchOverLongLink uses a new pair of nodes, so that caches and TCP's window start empty.
func fetchOverLongLink(t *trial, rate wan.Rate, set *rig.Set, get fetch) (time.Duration, error) {
	line := wan.New(longDelay)
	defer line.Close()
	nodes, err := serveRemotes(t, line, 2)
	if err != nil {
		return 0, err
	}
	defer stopRemotes(nodes)
	holder, reader := nodes[0], nodes[1]
	holder.host.LimitUpload(rate)
	version, err := holder.Publish(set.Path)
	if err != nil {
		return 0, err
	}
	syscall.Sync()
	start := time.Now()
	err = get(t, reader, set, "/ipns/"+version.Name)
	return time.Since(start), err
}

// copyOverLongLink times a request of one byte, and a reply of the given size.
func copyOverLongLink(t *trial, rate wan.Rate, bytes int64) (time.Duration, error) {
	line := wan.New(longDelay)
	defer line.Close()
	hosts, err := addHosts(line, 2)
	if err != nil {
		return 0, err
	}
	holder, reader := hosts[0], hosts[1]
	holder.LimitUpload(rate)
	listener, err := holder.Listen()
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	go replyWithZeros(listener, bytes)
	conn, err := reader.DialContext(t.Context(), "tcp4", listener.Addr().String())
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	defer context.AfterFunc(t.Context(), func() { _ = conn.Close() })()
	start := time.Now()
	if _, err := conn.Write([]byte{0}); err != nil {
		return 0, err
	}
	_, err = io.CopyN(io.Discard, conn, bytes)
	return time.Since(start), err
}

// replyWithZeros answers one request. A failure shows at the reader, as a short reply.
func replyWithZeros(listener net.Listener, bytes int64) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	defer conn.Close()
	_, err = conn.Read(make([]byte, 1))
	for zeros := make([]byte, mib); err == nil && bytes > 0; bytes -= mib {
		_, err = conn.Write(zeros[:min(bytes, mib)])
	}
}
