package wan

import (
	"io"
	"testing"
	"time"
)

// Whichever end is the slow one, it holds up both directions. Only lower bounds are asserted.
func TestBridgeShapesDelaysAndCounts(t *testing.T) {
	const size, rate = 256 << 10, 10 * Mbit
	for name, link := range map[string]Link{"near": {Rate: rate}, "far": {Rate: rate, Delay: 50 * time.Millisecond}} {
		t.Run(name, func(t *testing.T) {
			bridge, err := NewBridge()
			if err != nil {
				t.Skip(err)
			}
			defer bridge.Close()
			slow, err := bridge.Add(link)
			if err != nil {
				t.Skip(err)
			}
			fast, err := bridge.Add(Link{Rate: 1000 * Mbit})
			if err != nil {
				t.Fatal(err)
			}
			least := 3*link.Delay + rate.TimeFor(size) - burstTime // the handshake comes first
			if up, down := timeCopy(t, slow, fast, size), timeCopy(t, fast, slow, size); min(up, down) < least {
				t.Errorf("it took %v up and %v down; the least is %v", up, down, least)
			}
			if got, err := slow.Traffic(); err != nil || got.Sent < size || got.Received < size {
				t.Errorf("the counters say %+v, %v; want %d each way", got, err, size)
			}
		})
	}
}

func timeCopy(t *testing.T, from, to *Station, size int64) time.Duration {
	l, err := to.Listen()
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	start := time.Now()
	sender, err := from.DialContext(t.Context(), "tcp4", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer sender.Close()
	go func() { _, _ = sender.Write(make([]byte, size)) }()
	receiver, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer receiver.Close()
	if _, err := io.CopyN(io.Discard, receiver, size); err != nil {
		t.Fatal(err)
	}
	return time.Since(start)
}
