package delta

import (
	"io"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/cache"
)

const (
	// An encoder keeps the encodings that it last made or received, so that a crowd costs one, and
	// what it knows of the bases that were last named.
	encodingsMemory = 12 << 20
	basesMemory     = 40 << 20
	entryOverhead   = 256
)

// Request is what a reader has said of its base. The zero Request has none.
type Request struct {
	Base    ID
	Offset  int64
	CanSign bool // it would send a signature
}

// differ is an [Index] or a [Signature].
type differ interface {
	Diff(target []byte, offset int64) (_ Encoding, ok bool)
	Memory() int64
}

// knownBase is a base that the sender can encode against.
type knownBase struct {
	differ
	key      baseKey
	fruitful bool // the last block was mostly found in it
}

// baseKey has a peer if the base is known only by that peer's signature, which is trusted for no other.
type baseKey struct {
	ID
	peer uint64
}

type encodingKey struct {
	key  block.Key
	base ID
}

// Opener returns a base's bytes, if they are all here.
type Opener func(ID) (source io.ReaderAt, size int64, ok bool)

// Encoder chooses and makes the encodings that one node sends. It is safe for concurrent use.
type Encoder struct {
	open    Opener
	working chan struct{} // a semaphore

	mu        sync.Mutex
	budget    budget
	encodings *cache.Map[encodingKey, Encoding]
	bases     *cache.Map[baseKey, *knownBase]
	making    map[encodingKey]chan struct{}
}

// NewEncoder returns an encoder that finds bases with open.
func NewEncoder(open Opener) *Encoder {
	return &Encoder{
		open: open, working: make(chan struct{}, maxCoders), making: map[encodingKey]chan struct{}{},
		encodings: cache.NewMap[encodingKey, Encoding](encodingsMemory), bases: cache.NewMap[baseKey, *knownBase](basesMemory),
	}
}

// Encode returns the smallest encoding of a block that there is time to make. If it is worth
// making a delta and the base is unknown here, it returns none, and asks for a signature.
func (e *Encoder) Encode(peer uint64, key block.Key, data []byte, r Request) (_ Encoding, needsSignature bool) {
	if len(data) < leastEncoded {
		return Encoding{}, false
	}
	if r.Base != (ID{}) {
		encoding, known := e.once(encodingKey{key, r.Base}, func() (Encoding, bool) { return e.diff(e.index(r.Base), key, data, r.Offset) })
		if !known {
			e.mu.Lock()
			signed, _ := e.bases.Get(baseKey{r.Base, peer})
			needsSignature = signed == nil && r.CanSign && e.budget.left(time.Now())
			e.mu.Unlock()
			encoding, known = e.diff(signed, key, data, r.Offset)
		}
		if known || needsSignature {
			return encoding, needsSignature
		}
	}
	return e.compress(key, data, false), false
}

// once makes an encoding unless it is remembered, and only once however many ask. One that
// build does not report as final is not remembered.
func (e *Encoder) once(key encodingKey, build func() (_ Encoding, final bool)) (Encoding, bool) {
	e.mu.Lock()
	for e.making[key] != nil {
		made := e.making[key]
		e.mu.Unlock()
		<-made
		e.mu.Lock()
	}
	if encoding, ok := e.encodings.Get(key); ok {
		e.mu.Unlock()
		return encoding, true
	}
	made := make(chan struct{})
	e.making[key] = made
	e.mu.Unlock()

	encoding, final := build()
	e.mu.Lock()
	defer e.mu.Unlock()
	if final {
		e.encodings.Put(key, encoding, int64(len(encoding.Bytes))+entryOverhead)
	}
	delete(e.making, key)
	close(made)
	return encoding, final
}

// index returns nil for a base that is not here.
func (e *Encoder) index(id ID) *knownBase {
	e.mu.Lock()
	base, ok := e.bases.Get(baseKey{ID: id})
	e.mu.Unlock()
	if ok {
		return base
	}
	source, size, ok := e.open(id)
	if !ok || size == 0 || size > maxBaseSize {
		return nil
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if base, ok = e.bases.Get(baseKey{ID: id}); !ok {
		base = &knownBase{differ: NewIndex(source, size), key: baseKey{ID: id}}
		e.bases.Put(baseKey{ID: id}, base, base.Memory()+entryOverhead)
	}
	return base
}

// diff is not held to the budget while the base goes on giving most of each block, since that
// spares both ends more than it costs. It falls back on compression.
func (e *Encoder) diff(base *knownBase, key block.Key, data []byte, offset int64) (_ Encoding, tried bool) {
	e.mu.Lock()
	allowed := base != nil && (base.fruitful || e.budget.left(time.Now()))
	e.mu.Unlock()
	if !allowed {
		return Encoding{}, false
	}
	e.working <- struct{}{}
	encoding, ok := base.Diff(data, offset)
	<-e.working
	e.mu.Lock()
	if !ok {
		defer e.mu.Unlock()
		e.bases.Remove(base.key)
		return Encoding{}, false
	}
	if base.fruitful = encoding.Kind == Scripted && len(encoding.Bytes) < len(data)/4; !base.fruitful {
		e.budget.spend(len(data))
	}
	e.mu.Unlock()
	if encoding.Kind == Plain {
		encoding = e.compress(key, data, true)
	}
	return encoding, true
}

// compress is held to the budget unless the block has been paid for.
func (e *Encoder) compress(key block.Key, data []byte, paid bool) Encoding {
	encoding, _ := e.once(encodingKey{key: key}, func() (Encoding, bool) {
		e.mu.Lock()
		if !paid && e.budget.left(time.Now()) {
			paid = true
			e.budget.spend(len(data))
		}
		e.mu.Unlock()
		if !paid {
			return Encoding{}, false
		}
		encoding := Compress(data)
		if encoding.Kind == Compressed && len(data) <= mostSqueezed && e.spendSpare(squeezeCost*len(data)) {
			encoding = squeeze(data, encoding)
		}
		return encoding, true
	})
	return encoding
}

func (e *Encoder) spendSpare(bytes int) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	spare := e.budget.spare()
	if spare {
		e.budget.spend(bytes)
	}
	return spare
}

// Learn takes the signature of a peer's base.
func (e *Encoder) Learn(peer uint64, base ID, signature []byte) error {
	s, err := ParseSignature(signature)
	if err != nil {
		return err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.bases.Remove(baseKey{base, peer})
	e.bases.Put(baseKey{base, peer}, &knownBase{differ: s, key: baseKey{base, peer}}, s.Memory()+entryOverhead)
	return nil
}

// Remember keeps an encoding that has been received and verified, to pass it on as it is.
func (e *Encoder) Remember(key block.Key, base ID, encoding Encoding) {
	if encoding.Kind == Compressed {
		base = ID{}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.encodings.Remove(encodingKey{key, base})
	e.encodings.Put(encodingKey{key, base}, encoding, int64(len(encoding.Bytes))+entryOverhead)
}

// Sent notes how long the link took over the bytes that stood for a block of some size.
func (e *Encoder) Sent(size, bytes int, took time.Duration) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.budget.earn(size, bytes, took)
}
