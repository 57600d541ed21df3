package origin

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxAheadPieces bounds a reader's pieces on their way, where they are small.
const maxAheadPieces = 128

// pending is a piece on its way to a reader.
type pending struct {
	piece
	share int64 // of the edge's bytes for reading ahead
	done  chan struct{}
	data  []byte
	err   error
	took  time.Duration
}

type listed struct {
	listing
	err error
}

// readBlocks yields the rest of a shared body. The list of its pieces and their blocks are fetched at
// the same time, since the front may still be receiving them.
func (rd *reading) readBlocks(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var (
		queue   []*pending
		known   listing // its pieces are those not yet started
		lists   chan listed
		listErr error
		blocks  block.Getter
		holders []overlay.Peer
		next    = rd.left // what has not been listed
		width   = int64(2 * pieceSize)
	)
	defer func() {
		cancel()
		for _, p := range queue {
			rd.edge.ahead.Release(p.share)
		}
		if lists != nil {
			<-lists
		}
	}()
	accept := func(l listing) {
		if known = l; len(l.pieces) > 0 {
			next.From = l.pieces[len(l.pieces)-1].end()
		}
		// The holders of the first blocks are kept for as long as they serve, since the reader has measured them.
		if len(l.pieces) > 0 && (blocks == nil || len(l.holders) == 1 && !slices.Contains(holders, l.holders[0])) {
			blocks, holders = rd.edge.network.CacheReader(rd.root(), l.holders), l.holders
		}
	}
	for known.size = -1; ; {
		for len(known.pieces) > 0 {
			p := &pending{piece: known.pieces[0], done: make(chan struct{})}
			if len(queue) > 0 {
				if len(queue) == maxAheadPieces || p.end()-queue[0].Offset > min(width, known.window) || !rd.edge.ahead.TryAcquire(p.Length) {
					break
				}
				p.share = p.Length
			}
			known.pieces, queue = known.pieces[1:], append(queue, p)
			go p.fetch(ctx, blocks)
		}
		if len(known.pieces) == 0 && lists == nil && listErr == nil && !next.within(known.size).empty() {
			if l := rd.entry.list(next); !rd.relist && next.From >= rd.lostTo && len(l.pieces) > 0 || next.within(l.size).empty() {
				accept(l)
				continue
			}
			lists = make(chan listed, 1)
			go func(s Span, into chan<- listed) { into <- rd.list(ctx, s) }(next, lists)
		}
		var first chan struct{}
		if len(queue) > 0 {
			first = queue[0].done
		} else if lists == nil {
			return listErr
		}
		select {
		case l := <-lists:
			if lists, listErr = nil, l.err; l.err == nil {
				accept(l.listing)
			}
		case <-first:
			p := queue[0]
			rd.edge.ahead.Release(p.share)
			if queue = queue[1:]; p.err != nil {
				return p.err
			}
			// Each doubling costs a block's wait, which is too much on a long link or in a swarm.
			if width = min(2*width, content.MaxAhead*pieceSize); p.took >= content.BriskFetch {
				width = content.MaxAhead * pieceSize
			}
			if err := rd.emit(p.data, p.Offset); err != nil {
				return err
			}
		}
	}
}

func (p *pending) fetch(ctx context.Context, from block.Getter) {
	defer close(p.done)
	began := time.Now()
	if p.data, p.err = from.Get(block.Expect(ctx, p.Length), p.Key); p.err == nil && int64(len(p.data)) != p.Length {
		p.err = failure("read the front's answer", errors.New("a block is not as long as it says"))
	}
	p.took = time.Since(began)
}

// list asks the front for the pieces at the start of s.
func (rd *reading) list(ctx context.Context, s Span) listed {
	lost := s.From < rd.lostTo
	if lost {
		s.To = min(s.To, rd.lostTo)
	}
	a, err := rd.askMore(ctx, s, lost)
	if err != nil {
		return listed{err: err}
	}
	rd.edge.cacheInline(ctx, a)
	l := rd.entry.list(Span{})
	l.pieces = a.Pieces.run(s)
	return listed{listing: l}
}

// root names the swarm in which the readers of one response meet.
func (r *Response) root() block.Key {
	key := r.key()
	return sha256.Sum256(binary.BigEndian.AppendUint64(key.name[:], key.id))
}
