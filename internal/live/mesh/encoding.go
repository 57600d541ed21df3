package mesh

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/delta"
	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// A request with flagBase is followed by a frame: a byte of these flags, the base's key, and the
// block's offset in its file as a varint. With baseSigned, a second frame holds a signature.
const (
	baseIsFile = 1 << iota
	baseSignable
	baseSigned

	maxBaseFrame = 1 + overlay.KeyWeight + binary.MaxVarintLen64
)

// basis is what one request says of the reader's base.
type basis struct {
	hint      delta.Hint
	signable  bool
	signature []byte
}

// errNeedsSignature stands for the reply of a peer that has the block and lacks the base.
var errNeedsSignature = errors.New("it lacks the base")

// fetchEncoded gets a block in the fewest bytes that the peer can manage. Each try that
// falls short asks less of it.
func (m *Mesh) fetchEncoded(ctx context.Context, l *link, r request, hint delta.Hint) (BlockReply, error) {
	if !l.encodes || m.encoder == nil {
		return m.fetchOn(ctx, l, r, basis{})
	}
	r[len(r)-1] |= flagEncoded
	if !hint.Usable() {
		return m.fetchOn(ctx, l, r, basis{})
	}
	reply, err := m.fetchOn(ctx, l, r, basis{hint: hint, signable: hint.Base.Signable()})
	if errors.Is(err, errNeedsSignature) {
		sent := false
		hint.Base.SignOnce(uint64(l.peer), func(signature []byte) {
			reply, err = m.fetchOn(ctx, l, r, basis{hint: hint, signature: signature})
			sent = true
		})
		if !sent {
			if data, ok := hint.Guess(r.key()); ok { // by the delta that the signature brought
				return BlockReply{Found: true, Data: data, Saved: len(data)}, nil
			}
			reply, err = m.fetchOn(ctx, l, r, basis{hint: hint})
		}
	}
	if errors.Is(err, delta.ErrBase) {
		return m.fetchOn(ctx, l, r, basis{})
	}
	return reply, err
}

func (b basis) appendRequest(dst []byte, r request) []byte {
	base := b.hint.Base
	if base == nil {
		return append(dst, r[:]...)
	}
	r[len(r)-1] |= flagBase
	flags := flagIf(base.File, baseIsFile) | flagIf(b.signable, baseSignable) | flagIf(b.signature != nil, baseSigned)
	dst = wire.AppendFrame(append(dst, r[:]...), binary.AppendUvarint(append([]byte{flags}, base.Key[:]...), uint64(b.hint.Offset)))
	if b.signature != nil {
		dst = wire.AppendFrame(dst, b.signature)
	}
	return dst
}

func flagIf(set bool, flag byte) byte {
	if set {
		return flag
	}
	return 0
}

// readBase reads what follows a request with flagBase.
func (m *Mesh) readBase(l *link, in io.Reader) (r delta.Request, err error) {
	frame, err := m.readFrame(l, in, maxBaseFrame)
	if err != nil {
		return r, err
	}
	offset, n := binary.Uvarint(frame[min(len(frame), 1+overlay.KeyWeight):])
	if n <= 0 || offset >= 1<<62 {
		return r, m.malformed(l, "base")
	}
	r = delta.Request{Base: delta.ID{Key: overlay.Key(frame[1:]), File: frame[0]&baseIsFile != 0}, Offset: int64(offset), CanSign: frame[0]&baseSignable != 0}
	if frame[0]&baseSigned == 0 {
		return r, nil
	}
	l.share.signing.Lock()
	defer l.share.signing.Unlock()
	signature, err := m.readFrame(l, in, delta.MaxSignature)
	if err == nil && m.encoder != nil && m.encoder.Learn(uint64(l.peer), r.Base, signature) != nil {
		err = m.malformed(l, "signature")
	}
	return r, err
}

// writeRequests takes the writing of a long signature for progress, since no reply can come before its end.
func writeRequests(out io.Writer, requests []byte, progress *moment) error {
	const piece = 16 << 10
	for part := range slices.Chunk(requests, piece) {
		if _, err := out.Write(part); err != nil {
			return err
		}
		if len(requests) > piece {
			progress.set(time.Now())
		}
	}
	return nil
}

func (m *Mesh) readEncoded(l *link, in io.Reader, kind delta.Kind, key overlay.Key, hint delta.Hint) (BlockReply, error) {
	frame, err := m.readFrame(l, in, block.MaxSize)
	if err != nil {
		return BlockReply{}, err
	}
	encoding := delta.Encoding{Kind: kind, Bytes: frame}
	data, err := hint.Decode(encoding, key)
	switch {
	case errors.Is(err, delta.ErrBase):
		return BlockReply{}, err
	case err != nil:
		m.reject(l, ErrWrongBlock)
		return BlockReply{}, ErrWrongBlock
	}
	var base delta.ID
	if hint.Base != nil {
		base = hint.Base.ID
	}
	if m.encoder != nil {
		m.encoder.Remember(key, base, encoding)
	}
	m.count.blocksReceived.Add(1)
	l.blocks.flow.set(time.Now())
	return BlockReply{Found: true, Data: data, Saved: len(data) - len(frame)}, nil
}

// encodeBlock returns the status and the frame of the reply that carries a block.
func (m *Mesh) encodeBlock(l *link, q query, reply BlockReply) (status byte, frame []byte) {
	if m.encoder == nil || !q.has(flagEncoded) {
		return replyFound, reply.Data
	}
	encoding, needsSignature := m.encoder.Encode(uint64(l.peer), q.key(), reply.Data, q.base)
	switch {
	case needsSignature:
		status = replyNeedsSignature
	case encoding.Kind == delta.Plain:
		return replyFound, reply.Data
	default:
		status = replyFound + byte(encoding.Kind)
	}
	if reply.Shrunk != nil {
		reply.Shrunk(len(reply.Data) - len(encoding.Bytes))
	}
	return status, encoding.Bytes
}
