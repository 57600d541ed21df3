package delta

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/block"
)

// ID names a base.
type ID struct {
	Key block.Key
	// File says that the base is the file under that block, and not the block itself.
	File bool
}

// Source is a base's bytes, unverified. It is safe for concurrent use.
type Source interface {
	io.ReaderAt
	Size() int64
	// Intact reports whether a span is still what the base's ID says.
	Intact(from, to int64) bool
	// Leaf returns one of the blocks that the base consists of, verified.
	Leaf(key block.Key) (data []byte, ok bool)
}

// Base is an earlier version of a file or block, on the reader's side.
type Base struct {
	ID
	Source

	spoiled atomic.Bool
	// drift is how far from their place in the new file the last bytes were that had only moved,
	// or 0 if the last block was not of that kind.
	drift     atomic.Int64
	signature func() ([]byte, error)
	signedTo  sync.Map // a *sync.Once for each peer
}

// NewBase reads nothing yet.
func NewBase(id ID, source Source) *Base {
	return &Base{ID: id, Source: source, signature: sync.OnceValues(func() ([]byte, error) { return sign(source, source.Size()) })}
}

// leastSigned is the size under which a base is not worth a signature and its round trip.
const leastSigned = 4 << 10

// Signable reports whether to offer a signature to a peer that lacks the base.
func (b *Base) Signable() bool { return b.Size() >= leastSigned }

// SignOnce calls send with the base's signature, unless that has been done for the same peer.
// Other calls for that peer wait until it has.
func (b *Base) SignOnce(peer uint64, send func(signature []byte)) {
	once, _ := b.signedTo.LoadOrStore(peer, new(sync.Once))
	once.(*sync.Once).Do(func() {
		if signature, err := b.signature(); err == nil {
			send(signature)
		}
	})
}

// Hint says what a block may be made from. The zero Hint has no base.
type Hint struct {
	Base *Base
	// Offset and Length are the block's place in the new file. Length is 0 if unknown.
	Offset, Length int64
}

// Usable reports whether there is a base, and no script against it has gone wrong.
func (h Hint) Usable() bool { return h.Base != nil && !h.Base.spoiled.Load() }

// Guess returns a block without asking anyone, if it has only moved as the last one had.
func (h Hint) Guess(key block.Key) (data []byte, ok bool) {
	if !h.Usable() {
		return nil, false
	}
	drift := h.Base.drift.Load()
	if from := h.Offset + drift; drift == 0 || h.Length == 0 || from < 0 || from+h.Length > h.Base.Size() {
		return nil, false
	}
	data = make([]byte, h.Length)
	return data, readFull(h.Base, data, h.Offset+drift) == nil && sha256.Sum256(data) == key
}

var (
	// ErrWrong is for an encoding of some other block.
	ErrWrong = errors.New("the encoding is not of that block")
	// ErrBase is for a base that has changed or gone, which is no fault of the sender's.
	ErrBase = errors.New("the base of a delta has changed")
)

// Decode returns the block with this key, verified. It allocates no more than two blocks' worth.
func (h Hint) Decode(e Encoding, key block.Key) ([]byte, error) {
	data, err := decompress(e.Bytes)
	switch {
	case err != nil:
		return nil, err
	case e.Kind == Scripted && h.Base != nil:
		return h.follow(data, key)
	case e.Kind != Compressed:
		return nil, ErrMalformed
	case sha256.Sum256(data) != key:
		return nil, ErrWrong
	}
	return data, nil
}

// leastMoved is how long a block's last copy must be for the next block to be guessed from it.
const leastMoved = 32 << 10

func (h Hint) follow(body []byte, key block.Key) ([]byte, error) {
	base := newPager(h.Base, h.Base.Size())
	defer base.release()
	r, err := apply(body, base)
	switch {
	case errors.Is(err, ErrMalformed):
		h.Base.spoiled.Store(true)
		return nil, err
	case err != nil:
		return nil, errors.Join(ErrBase, err)
	case sha256.Sum256(r.data) == key:
		if h.Base.drift.Store(0); r.tail >= leastMoved {
			h.Base.drift.Store(r.shift - h.Offset)
		}
		return r.data, nil
	}
	// Whoever is at fault, the next try does without it.
	if h.Base.spoiled.Store(true); !h.Base.Intact(r.from, r.to) {
		return nil, ErrBase
	}
	return nil, ErrWrong
}

type hintKey struct{}

// WithHint returns a context for getting a block that may have a base. find is called only if
// the block is not to be had here, since it may read a whole file.
func WithHint(ctx context.Context, find func() Hint) context.Context {
	return context.WithValue(ctx, hintKey{}, find)
}

// HintOf finds the hint that [WithHint] put in ctx, if any.
func HintOf(ctx context.Context) Hint {
	if find, ok := ctx.Value(hintKey{}).(func() Hint); ok {
		return find()
	}
	return Hint{}
}
