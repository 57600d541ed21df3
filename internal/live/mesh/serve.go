package mesh

import (
	"context"
	"io"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/delta"
	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// smallBlock is the size up to which a copy is cheaper than a second write.
	smallBlock  = 32 << 10
	maxQueueing = 2 * time.Second
)

// BlockReply answers a request for a block.
type BlockReply struct {
	Found bool
	Data  []byte // may be empty though Found
	// Saved is how many bytes fewer than Data came over the wire. Shrunk, if set, is told how many
	// fewer will go.
	Saved  int
	Shrunk func(saved int)
	// Sent, if set, is called when the mesh has done with Data.
	Sent func()
	// Try is a peer to ask instead, if not Found. Its peer record goes along.
	Try overlay.Peer
	// Soon says that the block is on its way to the peer, so it is worth asking again.
	Soon bool
	// Busy says that the peer has the block, and will offer it through the tree's swarm.
	Busy bool
	// Wanted says that the block's home lacks it too.
	Wanted bool
}

// request is a block's key and then a byte of flags.
type request [overlay.KeyWeight + 1]byte

const (
	flagNoRedirect = 1 << iota
	flagEncoded    // the reply may be compressed, or a delta
	flagBase       // the reader's base follows
	flagHop        // the lowest of three bits that count hops
)

// query is a request as it was received.
type query struct {
	request
	base delta.Request
}

func newRequest(key overlay.Key, how overlay.Asking) (r request) {
	copy(r[:], key[:])
	r[len(key)] = flagIf(how.NoRedirect, flagNoRedirect) | how.Hops*flagHop
	return r
}

func (r request) asking() overlay.Asking {
	return overlay.Asking{NoRedirect: r.has(flagNoRedirect), Hops: r[len(r)-1] / flagHop & overlay.MaxHops}
}

func (r request) key() overlay.Key { return overlay.Key(r[:]) }

func (r request) has(flag byte) bool { return r[len(r)-1]&flag != 0 }

// A reply is one of these bytes and then a frame.
const (
	replyMissing byte = iota // the frame holds a referral
	replyFound               // the frame holds the block
	replyCompressed
	replyScripted
	replyNeedsSignature // the frame is empty
)

type referral struct {
	Try        overlay.Peer     `cbor:"1,keyasint,omitempty"`
	PeerRecord *wire.PeerRecord `cbor:"2,keyasint,omitempty"`
	Soon       bool             `cbor:"3,keyasint,omitempty"`
	Busy       bool             `cbor:"4,keyasint,omitempty"`
	Wanted     bool             `cbor:"5,keyasint,omitempty"`
}

// serveBlocks answers a stream's requests one by one.
func (m *Mesh) serveBlocks(l *link, s *stream) {
	ctx, cancel := context.WithCancel(l.ctx)
	defer cancel()
	s.pace = func(bytes int) error { return m.throttle.await(ctx, &l.share.sending, bytes) }
	// Reading goes on during ServeBlock, to notice an asker that gives up, so there is room
	// for all that it may send at once.
	requests := make(chan query, maxPipelined)
	m.work.Go(func() {
		defer close(requests)
		defer cancel()
		for {
			var r query
			_, err := io.ReadFull(s, r.request[:])
			if err == nil && r.has(flagBase) {
				r.base, err = m.readBase(l, s)
			}
			if err != nil {
				return
			}
			select {
			case requests <- r:
			case <-ctx.Done():
				return
			}
		}
	})
	for r := range requests {
		answered := false
		l.needed.set(time.Now())
		if !l.share.serving.run(func() {
			reply := m.handler.ServeBlock(ctx, l.peer, r.key(), r.asking())
			if answered = ctx.Err() == nil && m.writeReply(ctx, l, s, r, reply) == nil; reply.Sent != nil {
				reply.Sent()
			}
		}) {
			m.reject(l, errOverShare)
		}
		if !answered {
			return
		}
	}
}

// queueUp sends a member's large blocks one after another. Side by side they would all
// arrive together, and the link would then idle for a round trip. On a slow link that is
// no loss, so a block that has waited maxQueueing goes anyway, lest it seem starved. QUIC
// is left out: its streams' windows start smaller than a block.
func (l *link) queueUp(ctx context.Context, size int) (leave func()) {
	if e, _ := endpointOf(l.conn.RemoteMultiaddr()); size > writePiece && !e.quic {
		select {
		case l.share.line <- struct{}{}:
			return func() { <-l.share.line }
		case <-time.After(maxQueueing):
		case <-ctx.Done():
		}
	}
	return func() {}
}

func (m *Mesh) writeReply(ctx context.Context, l *link, s *stream, q query, reply BlockReply) error {
	if len(reply.Data) > block.MaxSize {
		m.log.Warn("a block is too large to send", "bytes", len(reply.Data), "limit", block.MaxSize)
		reply = BlockReply{}
	}
	if !reply.Found {
		refer := referral{Try: reply.Try, Soon: reply.Soon, Busy: reply.Busy, Wanted: reply.Wanted}
		if record, ok := m.dir.record(reply.Try); ok && reply.Try != l.peer {
			refer.PeerRecord = &record
		}
		_, err := s.Write(wire.AppendFrame([]byte{replyMissing}, wire.Marshal(refer)))
		return err
	}
	status, rest := m.encodeBlock(l, q, reply)
	defer l.queueUp(ctx, len(rest))()
	if m.encoder != nil {
		defer func(bytes int, began time.Time) { m.encoder.Sent(len(reply.Data), bytes, time.Since(began)) }(len(rest), time.Now())
	}
	head := wire.AppendLength([]byte{status}, len(rest))
	if len(rest) <= smallBlock {
		head, rest = append(head, rest...), nil
	}
	if _, err := s.Write(head); err != nil {
		return err
	}
	if _, err := s.Write(rest); err != nil {
		return err
	}
	if status != replyNeedsSignature {
		m.count.blocksSent.Add(1)
	}
	return nil
}
