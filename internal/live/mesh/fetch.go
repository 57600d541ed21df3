package mesh

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/delta"
	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

// ErrWrongBlock means that a peer sent bytes that are not the block asked for.
var ErrWrongBlock = fetch.ErrWrongBlock

var errStalled = fetch.ErrStalled

// Fetch asks a peer for a block, dialling it if need be, and verifies the bytes,
// which are the caller's to keep. A peer that lacks the block is not an error.
// Call it many times at once to fill a link. A [delta.Hint] in ctx may spare most of the bytes.
func (m *Mesh) Fetch(ctx context.Context, from overlay.Peer, key overlay.Key, how overlay.Asking) (BlockReply, error) {
	for attempt := 1; ; attempt++ {
		var reply BlockReply
		l, err := m.reach(ctx, from)
		if err == nil {
			if reply, err = m.fetchEncoded(ctx, l, newRequest(key, how), delta.HintOf(ctx)); err == nil {
				return reply, nil
			}
		}
		// A link can be dead before anyone knows, so it earns a second try.
		if l == nil || attempt == 2 || !errors.Is(err, errLost) {
			return BlockReply{}, fmt.Errorf("fetch from %s: %w", m.Describe(from), err)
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

// Received counts the bytes of replies for blocks that have come from p on its present link.
func (m *Mesh) Received(p overlay.Peer) int64 {
	if l := m.current(p); l != nil {
		return l.blocks.flow.bytes.Load()
	}
	return 0
}

func (m *Mesh) fetchOn(ctx context.Context, l *link, r request, b basis) (BlockReply, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	a := &ask{r, b, ctx, newWatchdog(&l.blocks.progress, func() { cancel(errStalled) }), make(chan outcome, 1)}
	defer a.watch.stop()
	l.needed.set(time.Now())
	m.submit(l, a)
	select {
	case o := <-a.outcome:
		return o.reply, o.err
	case <-ctx.Done():
		return BlockReply{}, context.Cause(ctx)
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

// readReply reads the next reply, which is for key.
func (m *Mesh) readReply(l *link, in io.Reader, key overlay.Key, b basis) (BlockReply, error) {
	var status [1]byte
	if _, err := io.ReadFull(in, status[:]); err != nil {
		return BlockReply{}, err
	}
	switch status[0] {
	case replyFound:
		return m.readBlock(l, in, key)
	case replyMissing:
		return m.readReferral(l, in)
	case replyCompressed, replyScripted:
		return m.readEncoded(l, in, delta.Kind(status[0]-replyFound), key, b.hint)
	case replyNeedsSignature:
		if _, err := m.readFrame(l, in, 0); err != nil {
			return BlockReply{}, err
		} else if b.signable {
			return BlockReply{}, errNeedsSignature
		}
	}
	return BlockReply{}, m.malformed(l, "reply")
}

func (m *Mesh) readBlock(l *link, in io.Reader, key overlay.Key) (BlockReply, error) {
	data, err := m.readFrame(l, in, block.MaxSize)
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
	if refer.PeerRecord != nil && names.PeerOf(refer.PeerRecord.ID) == refer.Try {
		m.hear(l, *refer.PeerRecord)
	}
	return BlockReply{Try: refer.Try, Soon: refer.Soon, Busy: refer.Busy, Wanted: refer.Wanted}, nil
}
