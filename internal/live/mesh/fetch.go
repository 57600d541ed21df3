package mesh

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxFetches is how many requests may be out to one peer. More wait their turn.
const maxFetches = 16

// ErrWrongBlock means that a peer sent bytes that are not the block asked for.
var ErrWrongBlock = errors.New("it sent a block that does not match its hash")

var errStalled = errors.New("it stopped answering")

// pool is a link's streams for fetching blocks.
type pool struct {
	turns    chan struct{} // holds a token for each request that is out
	idle     chan *stream
	progress *moment // when any of them last brought bytes
	flow     *flow
}

func newPool() pool {
	return pool{make(chan struct{}, maxFetches), make(chan *stream, maxFetches), new(moment), new(flow)}
}

// Fetch asks a peer for a block, dialling it if need be, and verifies the bytes,
// which are the caller's to keep. A peer that lacks the block is not an error.
// Call it many times at once to fill a link.
func (m *Mesh) Fetch(ctx context.Context, from overlay.Peer, key overlay.Key, insist bool) (BlockReply, error) {
	for attempt := 1; ; attempt++ {
		var reply BlockReply
		l, err := m.reach(ctx, from)
		if err == nil {
			if reply, err = m.fetchOn(ctx, l, newRequest(key, insist)); err == nil {
				return reply, nil
			}
		}
		// A link can be dead before anyone knows, so it earns a second try.
		if l == nil || attempt == 2 || !errors.Is(err, errLost) {
			return BlockReply{}, fmt.Errorf("fetch from %v: %w", from, err)
		}
	}
}

// Progress returns when p last got on with this node's requests for blocks: it connected,
// finished a block or sent a few KiB of one. It is the zero time if p is not connected.
func (m *Mesh) Progress(p overlay.Peer) (at time.Time) {
	if l := m.current(p); l != nil {
		at, _ = l.blocks.flow.get()
	}
	return at
}

func (m *Mesh) fetchOn(ctx context.Context, l *link, r request) (BlockReply, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watch := newWatchdog(l.blocks.progress, func() { cancel(errStalled) })
	defer watch.stop()

	select {
	case l.blocks.turns <- struct{}{}:
		defer func() { <-l.blocks.turns }()
	case <-ctx.Done():
		return BlockReply{}, context.Cause(ctx)
	}
	s, err := m.blockStream(ctx, l)
	if err != nil {
		return BlockReply{}, l.whyFailed(ctx, err)
	}

	release := context.AfterFunc(ctx, s.abandon)
	reply, err := m.exchange(l, s, watch.reader(io.TeeReader(s, l.blocks.flow)), r)
	if release() && err == nil {
		l.blocks.idle <- s
	} else {
		s.abandon()
	}
	if err != nil {
		return BlockReply{}, l.whyFailed(ctx, err)
	}
	return reply, nil
}

func (m *Mesh) blockStream(ctx context.Context, l *link) (*stream, error) {
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	select {
	case s := <-l.blocks.idle:
		return s, nil
	default:
		return m.open(ctx, l, blocksProtocol)
	}
}

// whyFailed tells the peer's faults and the caller's own wishes from a broken stream.
func (l *link) whyFailed(ctx context.Context, err error) error {
	switch {
	case errors.Is(err, ErrWrongBlock), errors.Is(err, errMalformed):
		return err
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case errors.Is(err, net.ErrClosed):
		// QUIC fails a connection's streams before it says that the connection is closed,
		// and a second try in between would pick the same link.
		l.close(errLost)
	}
	return errLost
}

// exchange writes one request and reads its reply.
func (m *Mesh) exchange(l *link, out io.Writer, in io.Reader, r request) (BlockReply, error) {
	if _, err := out.Write(r[:]); err != nil {
		return BlockReply{}, err
	}
	var status [1]byte
	if _, err := io.ReadFull(in, status[:]); err != nil {
		return BlockReply{}, err
	}
	switch status[0] {
	case replyFound:
		return m.readBlock(l, in, r.key())
	case replyMissing:
		return m.readReferral(l, in)
	}
	return BlockReply{}, m.malformed(l, "reply")
}

func (m *Mesh) readBlock(l *link, in io.Reader, key overlay.Key) (BlockReply, error) {
	data, err := m.readFrame(l, in, maxBlock)
	if err != nil {
		return BlockReply{}, err
	}
	if sha256.Sum256(data) != key {
		m.reject(l, ErrWrongBlock)
		return BlockReply{}, ErrWrongBlock
	}
	m.count.blocksReceived.Add(1)
	l.blocks.flow.set(time.Now())
	return BlockReply{Found: true, Data: data}, nil
}

func (m *Mesh) readReferral(l *link, in io.Reader) (BlockReply, error) {
	content, err := m.readFrame(l, in, maxNote)
	if err != nil {
		return BlockReply{}, err
	}
	var refer referral
	if wire.Unmarshal(content, &refer) != nil {
		return BlockReply{}, m.malformed(l, "referral")
	}
	if refer.Card != nil && names.PeerOf(refer.Card.ID) == refer.Try {
		m.hear(l, *refer.Card)
	}
	return BlockReply{Try: refer.Try, Soon: refer.Soon}, nil
}
