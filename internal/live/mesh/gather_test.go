package mesh

import (
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	libp2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
)

func TestCloseBreaksOffAGatheredWrite(t *testing.T) {
	t.Parallel()
	near, far := net.Pipe()
	defer far.Close()
	key := newKey()
	accepted := make(chan sec.SecureConn)
	go func() {
		accepted <- must(must(libp2ptls.New(libp2ptls.ID, key, nil)).SecureInbound(t.Context(), far, ""))
	}()
	security := gathering{must(libp2ptls.New(libp2ptls.ID, newKey(), nil)), new(traffic)}
	conn := must(security.SecureOutbound(t.Context(), near, must(peer.IDFromPrivateKey(key))))
	<-accepted

	failed := make(chan error)
	go func() {
		_, err := conn.Write(make([]byte, writePiece))
		failed <- err
	}()
	_ = far.SetReadDeadline(time.Now().Add(testTimeout))
	must(far.Read(make([]byte, 1))) // and no more
	conn.Close()
	if err := <-failed; !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("the write ended with %v", err)
	}
}
