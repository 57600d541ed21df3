package wan

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"
)

// Only lower bounds on time are asserted, which no load on the machine can break.
func TestEchoIsWholeLateAndLimited(t *testing.T) {
	const delay, rate, size = 20 * time.Millisecond, 40 * Mbit, 1 << 20
	network := New(delay)
	defer network.Close()
	server, err := network.Add()
	if err != nil {
		t.Skip(err)
	}
	client, err := network.Add()
	if err != nil {
		t.Fatal(err)
	}
	client.LimitUpload(rate)
	conn, err := client.DialContext(t.Context(), "tcp", serveEcho(t, server))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if from := conn.LocalAddr().(*net.TCPAddr).IP.String(); from != "10.77.0.2" {
		t.Errorf("the client dials from %s", from)
	}
	for _, size := range []int{1, size} {
		sent, got := make([]byte, size), make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
		start := time.Now()
		go func() { _, _ = conn.Write(sent) }()
		if _, err := io.ReadFull(conn, got); err != nil || !bytes.Equal(got, sent) {
			t.Fatalf("the echo of %d bytes differs, with the error %v", size, err)
		}
		took, least := time.Since(start), 2*delay+rate.TimeFor(int64(size))
		t.Logf("%d bytes took %v; the least is %v", size, took, least)
		if took < least {
			t.Error("the echo came too soon")
		}
	}
	if got := server.ReceivedFrom(client); got < size {
		t.Errorf("the server is said to have received only %d bytes", got)
	}
}

func serveEcho(t *testing.T, h *Host) (address string) {
	l, err := h.Listen()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	go func() {
		if conn, err := l.Accept(); err == nil {
			defer conn.Close()
			_, _ = io.Copy(conn, conn)
		}
	}()
	return l.Addr().String()
}
