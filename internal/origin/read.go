package origin

import (
	"context"
	"errors"
	"iter"
	"net/http"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
	"github.com/freshet-p2p/freshet/internal/overlay"
	overlayfetch "github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

const (
	// maxSetbacks is how often a read may fail at one offset. If its peers are only slow, it goes on for slowTime.
	maxSetbacks = 4
	slowTime    = 2 * time.Minute
	// When a block is in no cache, the origin is asked for firstRefill bytes from there, and for refillGrowth times as many at each next loss.
	firstRefill  = 8 * pieceSize
	refillGrowth = 8
)

var errStopped = errors.New("the reader has stopped")

// smallBody is a whole body in an edge's memory.
type smallBody struct {
	data   []byte
	pieces pieces
}

// Range yields the body's bytes from one offset up to another, or to its [End]. Nobody may change them.
// An error is the last thing yielded, and is an [*Error].
func (r *Response) Range(ctx context.Context, from, to int64) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		rd := reading{Response: r, left: Span{From: from, To: to}, yield: yield, refill: firstRefill}
		if err := rd.run(ctx); err != nil && !errors.Is(err, errStopped) {
			yield(nil, failure("read the body", err))
		}
	}
}

// reading is one call of [Response.Range].
type reading struct {
	*Response
	left  Span
	yield func([]byte, error) bool
	// whole gathers a small body that is read from its start.
	whole []byte

	// relist says that what the entry remembers of the holders has proved out of date.
	relist bool
	// Up to lostTo, blocks are to come from the origin.
	lostTo, refill int64
}

func (rd *reading) run(ctx context.Context) error {
	e := rd.edge
	e.mu.Lock()
	small, ok := e.small.Get(rd.key())
	e.mu.Unlock()
	if ok {
		for _, p := range small.pieces {
			e.network.Touch(ctx, p.Key)
		}
		return rd.emit(small.data, 0)
	}
	if rd.Shared && rd.left.From == 0 && rd.Size > 0 && rd.Size <= min(rd.left.To, pieceSize) {
		rd.whole = []byte{}
	}
	for setbacks, stuck := 1, time.Now(); ; setbacks++ {
		began := rd.left.From
		err := rd.emit(rd.inline, rd.inlineAt)
		if err == nil && rd.Shared {
			err = rd.readBlocks(ctx)
		} else if err == nil {
			err = rd.readPassage(ctx)
		}
		if rd.left.From > began {
			setbacks, stuck = 1, time.Now()
		}
		spent := setbacks >= maxSetbacks && (!errors.Is(err, overlayfetch.ErrSlow) || time.Since(stuck) > slowTime)
		if err == nil || errors.Is(err, errStopped) || ctx.Err() != nil || spent {
			return err
		}
		if err = rd.recover(ctx, err); err != nil {
			return err
		}
	}
}

// done reports whether nothing is left of a body of this size, or -1.
func (rd *reading) done(size int64) bool { return rd.left.within(size).empty() }

// emit yields what is wanted next of the bytes at an offset.
func (rd *reading) emit(data []byte, at int64) error {
	from, to := rd.left.From-at, min(rd.left.To-at, int64(len(data)))
	if from < 0 || from >= to {
		return nil
	}
	data = data[from:to]
	if rd.left.From += to - from; rd.whole != nil {
		rd.gather(data)
	}
	if rd.edge.count.bytes.Add(to - from); rd.From != FromOrigin && rd.left.From > rd.lostTo {
		rd.edge.count.sparedBytes.Add(to - from)
	}
	if !rd.yield(data, nil) {
		return errStopped
	}
	return nil
}

// gather adds to a small body, and keeps it once it is whole.
func (rd *reading) gather(data []byte) {
	missing := int(rd.Size) - len(rd.whole)
	if len(data) == int(rd.Size) {
		rd.whole = data // the memory is shared with the peer's recent blocks
	} else {
		rd.whole = append(slices.Grow(rd.whole, missing), data...)
	}
	if len(data) != missing {
		return
	}
	small := smallBody{rd.whole, rd.entry.list(Span{To: End}).pieces}
	rd.edge.mu.Lock()
	defer rd.edge.mu.Unlock()
	rd.edge.small.Put(rd.key(), small, int64(256+cap(small.data)+pieceWeight*len(small.pieces)))
}

// askMore asks the response's own front about a part of its body.
func (r *Response) askMore(ctx context.Context, s Span, lost bool) (*answer, error) {
	key := r.key()
	a, by, err := r.edge.ask(ctx, key.name, []overlay.Peer{r.entry.front}, &question{Target: r.request.Target, Response: key.id, Span: s, Lost: lost})
	if err != nil {
		return nil, err
	}
	r.entry.learn(a, by.Readers)
	return a, nil
}

func (rd *reading) readPassage(ctx context.Context) error {
	for size := rd.entry.list(Span{}).size; !rd.done(size); {
		a, err := rd.askMore(ctx, rd.left, false)
		if err != nil {
			return err
		}
		rd.takeInline(ctx, a)
		if err := rd.emit(a.Inline, a.InlineAt); err != nil {
			return err
		}
		size = a.Size
	}
	return nil
}

// recover finds another way to the rest of the body, or says why there is none.
func (rd *reading) recover(ctx context.Context, cause error) error {
	e, explained := errors.AsType[*Error](cause)
	switch {
	case !explained && !rd.relist && rd.From == FromEdge:
		rd.relist = true
	case !explained: // the block is in no cache
		rd.lostTo, rd.refill = rd.left.From+rd.refill, min(rd.refill*refillGrowth, maxPieces*pieceSize)
	case e == errNoFront && slices.Equal(rd.request.Version.Record.Fronts, []overlay.Peer{rd.entry.front}):
		// No other can take over, and on a full link it may only be the connection that broke.
	case e.Outdated || e == errNoFront:
		return rd.reopen(ctx, e)
	default:
		return e
	}
	if rd.request.StoredOnly && rd.lostTo > 0 {
		return errNotStored
	}
	return nil
}

// reopen goes on with another response, as from a front that has taken over, if its body is sure to be the same.
func (rd *reading) reopen(ctx context.Context, cause *Error) error {
	old, req := rd.entry.head, rd.request
	switch rd.entry.dropped.Store(true); {
	case cause.Changed:
		return errChanged
	case old.Identity == "":
		return errForgotten
	}
	req.Span, req.Demand = rd.left, httpcache.Demand{}
	other, err := rd.edge.open(ctx, req)
	if err != nil {
		return err
	}
	if other.Status != http.StatusOK || other.entry.head.Identity != old.Identity || other.Size != rd.Size && min(other.Size, rd.Size) >= 0 {
		other.Close()
		return errChanged
	}
	rd.Shared, rd.request, rd.entry, rd.inline, rd.inlineAt, rd.whole = other.Shared, req, other.entry, other.inline, other.inlineAt, nil
	rd.lostTo = 0
	return nil
}
