package origin

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
)

const (
	// A fill that no reader has asked for in abandonTime is ended, or in crowdedTime if requests are getting scarce.
	abandonTime = 2 * time.Minute
	crowdedTime = 5 * time.Second
	// What has come of a piece is cut off after a quarter of its fill's time so far, within these
	// bounds. So the first bytes are passed on at once, and a slow origin still makes few pieces.
	leastPatience = 20 * time.Millisecond
	mostPatience  = time.Second
)

var errAbandoned = errors.New("no reader is left")

// fill is one response of the origin's, as it is cut into a body's pieces. It runs only as far ahead
// of the readers as the cache can hold. The body's lock guards it.
type fill struct {
	// first is set for the response that made the body. A later one ends where the front has the blocks.
	first   bool
	at, end int64
	limit   int64 // it pauses here
	resume  chan struct{}
	began   time.Time
	moved   time.Time
	err     error
}

func newFill(s Span) *fill {
	now := time.Now()
	return &fill{at: s.From, end: s.To, limit: s.From + pieceSize, resume: make(chan struct{}, 1), began: now, moved: now}
}

func (fl *fill) allow(limit int64) {
	fl.limit = max(fl.limit, limit)
	select {
	case fl.resume <- struct{}{}:
	default:
	}
}

// fillFirst reads the reply that a variant was made from.
func (f *Front) fillFirst(v *variant, got *reply) {
	fl := newFill(got.span)
	fl.first, v.body.fills = true, []*fill{fl}
	f.run(v.body, fl, func(ctx context.Context) error {
		defer got.flow.close()
		return f.cut(ctx, v.body, fl, got.flow, func(whole pieces) { f.alias(v, got, whole) })
	})
}

// fillAgain asks the origin for a part of a body. The caller holds the body's lock.
func (f *Front) fillAgain(b *body, s Span) *fill {
	fl := newFill(s)
	b.fills = append(b.fills, fl)
	header, size := b.Header.Clone(), b.size
	if header == nil {
		header = http.Header{}
	}
	if i := b.pieces.after(s.To - 1); i < len(b.pieces) && b.pieces[i].Offset < s.To {
		s.To = b.pieces[i].end()
	}
	if b.Status == http.StatusOK && (s.From > 0 || s.To < size) {
		header.Set("Range", rangeOf(s))
	}
	f.run(b, fl, func(ctx context.Context) error {
		got, err := f.request(ctx, b.Target, header)
		if err != nil {
			return err
		}
		defer got.flow.close()
		switch status := got.Status; {
		case status != b.Status && (status >= http.StatusInternalServerError || status == http.StatusTooManyRequests):
			return fmt.Errorf("its status is %d", status)
		case status != b.Status && status != http.StatusPartialContent, got.span.From > s.From, got.span.To <= s.From,
			size >= 0 && got.size != size && (got.size >= 0 || status == http.StatusPartialContent),
			b.Validator != "" && got.validator() != b.Validator:
			return errChanged
		}
		if _, err := got.flow.skip(ctx, s.From-got.span.From); err != nil {
			return err
		}
		b.mu.Lock()
		fl.end = got.span.To
		b.mu.Unlock()
		return f.cut(ctx, b, fl, got.flow, func(pieces) {})
	})
	return fl
}

// run has a fill do its work, and then stores or drops its body.
func (f *Front) run(b *body, fl *fill, work func(context.Context) error) {
	f.filling.Add(1)
	r := f.hold(b.Target) // the caller has acquired it
	f.Work.Go(func(ctx context.Context) {
		defer f.filling.Add(-1)
		defer f.release(r)
		err := work(ctx)
		r.mu.Lock()
		defer r.mu.Unlock()
		if b.end(fl, err) {
			f.replace(r, nil, func(v *variant) bool { return v.body == b })
		}
		f.save(r)
	})
}

// end removes a fill, and reports whether the body is of no more use.
func (b *body) end(fl *fill, err error) (broken bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.announce()
	b.fills = slices.DeleteFunc(b.fills, func(other *fill) bool { return other == fl })
	switch {
	case b.broken != nil:
	case err == nil || errors.Is(err, errAbandoned) || errors.Is(err, context.Canceled):
		if fl.first && !b.completable() {
			b.broken = errForgotten
		}
	case fl.first || errors.Is(err, errChanged):
		b.broken = failure("read the origin's body", err)
	default: // what is known of it still holds
		fl.err = err
	}
	return b.broken != nil
}

// cut makes pieces of a flow, or checks it against those that are known. whole is called before the last
// piece of a first response is announced.
func (f *Front) cut(ctx context.Context, b *body, fl *fill, flow *inflow, whole func(pieces)) error {
	for began := fl.at; ; {
		next, known, err := f.nextPiece(ctx, b, fl)
		if err != nil || next.Length == 0 && !fl.first {
			return err
		}
		patience := min(max(time.Since(fl.began)/4, leastPatience), mostPatience)
		if known {
			patience = End
		} else if next.Offset == began {
			next.Length, patience = min(next.Length, maxInline), gatherTime
		}
		data, err := flow.take(ctx, next.Length, patience)
		ended := errors.Is(err, io.EOF)
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil && !ended {
			return err
		}
		p := piece{Offset: next.Offset, Length: int64(len(data)), Key: sha256.Sum256(data)}
		if known && p.Length < next.Length && fl.end != End {
			return nil // the range ends inside the piece
		} else if known && p != next {
			return errChanged
		}
		if p.Length > 0 {
			f.Network.CacheBlock(ctx, p.Key, data)
		}
		if ended && fl.first && fl.end == End {
			b.mu.Lock()
			all := slices.Clone(b.pieces)
			b.mu.Unlock()
			if p.Length > 0 {
				all.add(p)
			}
			whole(all)
		}
		if goOn, err := b.extend(fl, p, ended); !goOn {
			return err
		}
	}
}

// extend adds a piece, and reports whether its fill should go on.
func (b *body) extend(fl *fill, p piece, ended bool) (goOn bool, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.announce()
	if len(b.pieces) == maxPieces {
		return false, fmt.Errorf("it has more than %d blocks", maxPieces)
	}
	if p.Length > 0 && !b.pieces.add(p) {
		return false, nil // another fill has got here first
	}
	if fl.at, fl.moved = p.end(), time.Now(); ended && fl.end == End {
		if b.size >= 0 && b.size != fl.at {
			return false, errChanged
		}
		b.size = fl.at
	}
	return !ended, nil
}

// nextPiece waits until a reader wants more. It returns the known piece that comes next, or else the
// most that a new one may be. Its length is 0 if the fill has nothing to add.
func (f *Front) nextPiece(ctx context.Context, b *body, fl *fill) (next piece, known bool, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	// The last piece's worth is always read, so that a body is not left all but whole.
	for idle := time.Duration(0); fl.at >= fl.limit && (b.size < 0 || b.size-fl.at > pieceSize); {
		b.mu.Unlock()
		select {
		case <-fl.resume:
			idle = 0
		case <-time.After(crowdedTime):
			if idle += crowdedTime; idle >= abandonTime || len(f.requests) > maxRequests/2 {
				err = errAbandoned
			}
		case <-ctx.Done():
			err = ctx.Err()
		}
		if b.mu.Lock(); err != nil {
			return next, false, err
		}
	}
	next = piece{Offset: fl.at, Length: nextCut(fl.at) - fl.at}
	switch i := b.pieces.after(fl.at); {
	case b.broken != nil:
		return next, false, errAbandoned
	case i < len(b.pieces) && b.pieces[i].Offset <= fl.at:
		if next = b.pieces[i]; next.Offset < fl.at || f.Network.Holds(next.Key) && f.holdsAhead(b.pieces[i:]) {
			return next, false, errAbandoned
		}
		return next, true, nil
	case !fl.first && (!b.joinable() || fl.at == b.size):
		next.Length = 0
	case i < len(b.pieces):
		next.Length = min(next.Length, b.pieces[i].Offset-fl.at)
	}
	return next, false, nil
}

// holdsAhead reports whether the front has so much of what follows that a new request beyond it costs less than reading on.
func (f *Front) holdsAhead(ps pieces) bool {
	return !slices.ContainsFunc(ps.run(Span{From: ps[0].Offset, To: ps[0].Offset + farAhead}), func(p piece) bool { return !f.Network.Holds(p.Key) })
}

// alias stores a whole body under the other target that the origin says has it.
func (f *Front) alias(v *variant, got *reply, whole pieces) {
	if got.Alias == "" || got.Alias == v.body.Target {
		return
	}
	r := f.acquire(got.Alias)
	defer f.release(r)
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.variants) > 0 {
		return
	}
	other := *v
	other.head = &head{
		ID: newID(), Status: v.head.Status, Header: got.AliasHeader, Version: v.head.Version, Identity: v.head.Identity,
		Terms: httpcache.TermsOf(v.head.Status, got.AliasHeader, got.received),
	}
	other.body = newBody(source{Target: got.Alias, Status: v.head.Status, Header: v.body.Header}, whole.bytes())
	other.body.pieces = whole
	r.variants = []*variant{&other}
	f.save(r)
}
