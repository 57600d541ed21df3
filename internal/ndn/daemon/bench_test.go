//go:build unix

package daemon

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/ndntest"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// BenchmarkFetch moves a 100 MB object from a producer to a consumer over Unix sockets.
// All three parties are in this process, so the CPU time is their sum.
func BenchmarkFetch(b *testing.B) {
	const size, window = 100_000_000, 256
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	segments := ndntest.Segments(object, content)

	for _, path := range []struct {
		name string
		// connect returns a consumer, and what ends the path.
		connect func(testing.TB, []*packet.Data) (*ndntest.App, func())
	}{
		{"relay", throughRelay},
		{"forwarder", throughForwarder},
	} {
		b.Run(path.name, func(b *testing.B) {
			var cpu time.Duration
			for range b.N {
				b.StopTimer()
				consumer, end := path.connect(b, segments)
				runtime.GC()
				before := cpuTime(b)
				b.StartTimer()
				got := consumer.Fetch(object, window)
				b.StopTimer()
				cpu += cpuTime(b) - before
				if !slices.EqualFunc(got, segments, func(got []byte, want *packet.Data) bool { return bytes.Equal(got, want.Content) }) {
					b.Fatal("the object was changed on its way")
				}
				end()
			}
			b.ReportMetric(8*size*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "Gbit/s")
			b.ReportMetric(cpu.Seconds()/float64(b.N), "cpu-s/op")
		})
	}
}

// throughForwarder starts a new one, so that every segment misses its store.
func throughForwarder(tb testing.TB, segments []*packet.Data) (*ndntest.App, func()) {
	n := start(tb, forward.Defaults())
	producer := ndntest.Dial(tb, n.unix)
	producer.Register(object)
	producer.Serve(segments)
	return ndntest.Dial(tb, n.unix), func() { n.Close(); n.core = nil } // the cleanup would keep its store
}

// throughRelay copies bytes between the two sockets, with buffers the size of a face's.
func throughRelay(tb testing.TB, segments []*packet.Data) (*ndntest.App, func()) {
	uri := unixURI(tb)
	listener, err := net.Listen("unix", uri.Address)
	must(tb, err)
	defer listener.Close()
	var apps [2]*ndntest.App
	var conns [2]net.Conn
	for i := range apps {
		apps[i] = ndntest.Dial(tb, uri)
		conns[i], err = listener.Accept()
		must(tb, err)
	}
	for i := range conns {
		go func() {
			// The wrappers hide ReadFrom and WriteTo, which would ignore the buffer.
			_, _ = io.CopyBuffer(struct{ io.Writer }{conns[i]}, struct{ io.Reader }{conns[1-i]}, make([]byte, 128<<10))
		}()
	}
	apps[0].Serve(segments)
	return apps[1], func() { conns[0].Close(); conns[1].Close() }
}

func cpuTime(tb testing.TB) time.Duration {
	var usage syscall.Rusage
	must(tb, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
