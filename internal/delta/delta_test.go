package delta

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/freshet-p2p/freshet/internal/block"
)

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// memorySource is a base that may have changed since it was named.
type memorySource struct {
	*bytes.Reader
	changed bool
}

func (s memorySource) Intact(int64, int64) bool    { return !s.changed }
func (memorySource) Leaf(block.Key) ([]byte, bool) { return nil, false }

func baseOf(data []byte) *Base {
	return NewBase(ID{Key: sha256.Sum256(data)}, memorySource{Reader: bytes.NewReader(data)})
}

func differs(t interface{ Fatal(...any) }, old []byte) map[string]differ {
	signed, err := sign(bytes.NewReader(old), int64(len(old)))
	if err != nil {
		t.Fatal(err)
	}
	signature, err := ParseSignature(signed)
	if err != nil {
		t.Fatal(err)
	}
	return map[string]differ{"index": NewIndex(bytes.NewReader(old), int64(len(old))), "signature": signature}
}

// send returns the bytes that a file takes, block by block.
func send(t interface{ Fatalf(string, ...any) }, d differ, base *Base, file []byte, blockSize int) (sent int) {
	for offset := 0; offset < len(file); offset += blockSize {
		data := file[offset:min(offset+blockSize, len(file))]
		encoding, _ := d.Diff(data, int64(offset))
		if encoding.Kind == Plain {
			sent += len(data)
			continue
		}
		if got, err := (Hint{Base: base, Offset: int64(offset)}).Decode(encoding, sha256.Sum256(data)); err != nil || !bytes.Equal(got, data) {
			t.Fatalf("the block at %d decodes to %d bytes, and %v", offset, len(got), err)
		}
		sent += len(encoding.Bytes)
	}
	return sent
}

func TestAnEditCostsAboutItsSize(t *testing.T) {
	old, added := noise(1, 4<<20), noise(2, 1000)
	pieces := slices.Collect(slices.Chunk(old, 100_000))
	slices.Reverse(pieces)
	scattered := slices.Clone(old)
	for at := 0; at < len(scattered); at += 40_000 {
		scattered[at]++
	}
	for name, edit := range map[string]struct {
		file   []byte
		places int
	}{
		"inserted":    {slices.Concat(old[:500], added, old[500:]), 1},
		"cut":         {old[3<<19+7:], 1},
		"overwritten": {slices.Concat(old[:2<<20], added, old[2<<20+len(added):]), 1},
		"doubled":     {slices.Concat(old[:1<<20+5], old), 1},
		"reordered":   {slices.Concat(pieces...), len(pieces)},
		"scattered":   {scattered, 105},
	} {
		for kind, d := range differs(t, old) {
			perPlace := map[string]int{"index": 16, "signature": 2 << 11}[kind]
			if sent, most := send(t, d, baseOf(old), edit.file, 1<<20), len(added)+200+(edit.places+5)*perPlace; sent > most {
				t.Errorf("%s, by %s: sent %d bytes, want at most %d", name, kind, sent, most)
			}
		}
	}
}

func TestAnyEditsDecode(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		old := noise(1, rapid.IntRange(1, 70_000).Draw(t, "size"))
		for i := range old {
			old[i] &= byte(len(old)) // few distinct bytes make false matches
		}
		var file []byte
		for i := range rapid.IntRange(1, 8).Draw(t, "parts") {
			from := rapid.IntRange(0, len(old)).Draw(t, "from")
			file = slices.Concat(file, noise(byte(i), rapid.IntRange(0, 99).Draw(t, "new")), old[from:rapid.IntRange(from, len(old)).Draw(t, "to")])
		}
		for _, d := range differs(t, old) {
			send(t, d, baseOf(old), file, 20_000)
		}
	})
}

// huge is 50 GB that can be read anywhere, and counts what is.
type huge struct{ read int64 }

func (h *huge) ReadAt(p []byte, offset int64) (int, error) {
	h.read += int64(len(p))
	for i := 0; i < len(p); {
		at := uint64(offset) + uint64(i)
		for w := rand.NewPCG(at/8, at/8).Uint64() >> (8 * (at % 8)); i < len(p); w >>= 8 {
			p[i], i, at = byte(w), i+1, at+1
			if at%8 == 0 {
				break
			}
		}
	}
	return len(p), nil
}

func TestAHugeBaseIsReadOnlyNearAChange(t *testing.T) {
	if testing.Short() {
		t.Skip("it reads 256 MiB")
	}
	const size, offset, moved = 50e9, 30 << 30, 12_345_678
	base, target := new(huge), make([]byte, 1<<20)
	x := NewIndex(base, size)
	for i := range int64(3) {
		_, _ = new(huge).ReadAt(target, offset+moved+i<<20)
		if encoding, _ := x.Diff(target, offset+i<<20); encoding.Kind != Scripted || len(encoding.Bytes) > 100 {
			t.Errorf("block %d takes %d bytes, as kind %d", i, len(encoding.Bytes), encoding.Kind)
		}
	}
	if base.read > mostSearch+16<<20 || x.Memory() > 20<<20 {
		t.Errorf("it read %d bytes, and takes %d", base.read, x.Memory())
	}
}

func TestBlameForAWrongResult(t *testing.T) {
	old := noise(1, 10_000)
	file := append([]byte("new"), old...)
	encoding, _ := NewIndex(bytes.NewReader(old), int64(len(old))).Diff(file, 0)
	for want, source := range map[error]memorySource{ErrWrong: {bytes.NewReader(noise(2, len(old))), false}, ErrBase: {bytes.NewReader(noise(2, len(old))), true}} {
		hint := Hint{Base: NewBase(ID{}, source)}
		if _, err := hint.Decode(encoding, sha256.Sum256(file)); !errors.Is(err, want) || hint.Usable() {
			t.Errorf("got %v, want %v and no more use of the base", err, want)
		}
	}
}

func TestABlockThatOnlyMovedIsGuessed(t *testing.T) {
	const size = 64 << 10
	old := noise(1, 3*size)
	file, base := append([]byte("new"), old...), baseOf(old)
	send(t, differs(t, old)["index"], base, file[:size], size)
	hint := Hint{base, size, size}
	if data, ok := hint.Guess(sha256.Sum256(file[size : 2*size])); !ok || !bytes.Equal(data, file[size:2*size]) {
		t.Error("the next block was not guessed")
	}
	if _, ok := hint.Guess(block.Key{1}); ok {
		t.Error("another was")
	}
}

// Whatever a peer sends, decoding ends in a block of bounded size or an error.
func FuzzDecode(f *testing.F) {
	old := noise(1, 40_000)
	encoding, _ := NewIndex(bytes.NewReader(old), int64(len(old))).Diff(slices.Concat(old[20_000:], []byte("new"), old[:99]), 0)
	body, _ := decompress(encoding.Bytes)
	f.Add(body)
	f.Add(encoding.Bytes)
	f.Add(compressor().EncodeAll(make([]byte, block.MaxSize+1), nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		if data, err := decompress(b); err == nil && len(data) > block.MaxSize {
			t.Errorf("it decompresses to %d bytes", len(data))
		}
		base := newPager(bytes.NewReader(old), int64(len(old)))
		defer base.release()
		if r, err := apply(b, base); err != nil && !errors.Is(err, ErrMalformed) || len(r.data) > max(block.MaxSize, len(b)) {
			t.Errorf("it makes %d bytes, and %v", len(r.data), err)
		}
		if s, err := ParseSignature(b); err == nil {
			s.Diff(old, 0)
		}
	})
}

func TestEncoderMakesEachDeltaOnceAndFallsBack(t *testing.T) {
	old := noise(1, 100_000)
	file, base := append([]byte("new"), old...), baseOf(old)
	key, request, opened := block.Key(sha256.Sum256(file)), Request{Base: base.ID, CanSign: true}, 0
	holder := NewEncoder(func(ID) (io.ReaderAt, int64, bool) { opened++; return base, base.Size(), true })
	first, _ := holder.Encode(1, key, file, request)
	if again, _ := holder.Encode(2, key, file, request); first.Kind != Scripted || &again.Bytes[0] != &first.Bytes[0] || opened != 1 {
		t.Fatalf("got kind %d, after opening the base %d times", first.Kind, opened)
	}

	other := NewEncoder(func(ID) (io.ReaderAt, int64, bool) { return nil, 0, false })
	base.SignOnce(1, func(signature []byte) { _ = other.Learn(1, base.ID, signature) })
	if e, _ := other.Encode(1, key, file, request); e.Kind != Scripted {
		t.Error("a signature gave no delta")
	}
	if _, needsSignature := other.Encode(2, key, file, request); !needsSignature {
		t.Error("one peer's signature was used for another")
	}
	other.Remember(key, base.ID, first)
	if e, _ := other.Encode(2, key, file, request); !bytes.Equal(e.Bytes, first.Bytes) {
		t.Error("a delta that was received was not passed on")
	}
}

func TestOnlyALinkSlowerThanTheEncoderKeepsItGoing(t *testing.T) {
	const size, blocks = 1 << 20, 1000
	for rate, want := range map[float64][2]int{1e6: {blocks, blocks}, 50e6: {blocks, blocks}, 1e9: {48, 60}} {
		var b budget
		now, encoded := time.Now(), 0
		for range blocks {
			bytes := size
			if b.left(now) {
				b.spend(size)
				encoded, bytes = encoded+1, size/4
			}
			took := time.Duration(float64(bytes) / rate * float64(time.Second))
			b.earn(size, bytes, took)
			now = now.Add(took)
		}
		if encoded < want[0] || encoded > want[1] {
			t.Errorf("at %g bytes a second, %d of %d blocks were encoded", rate, encoded, blocks)
		}
	}
}
