package origin

import (
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// MaxTarget is the most bytes in a path with its query, and maxFields in the fields of a request.
	MaxTarget = 8 << 10
	maxFields = 16 << 10
	// maxListed is how many pieces one answer has.
	maxListed = 256
	// maxInline is the largest piece that travels in an answer too, which spares a round trip.
	maxInline = 16 << 10
	// maxPassed is how much of a body that is not shared travels in one answer.
	maxPassed = 256 << 10
)

// question is what an edge asks of a front: a response, or more of the body of one.
type question struct {
	// Nonce makes the signed answer good for this question alone.
	Nonce  [16]byte `cbor:"1,keyasint"`
	Target string   `cbor:"2,keyasint"`
	Span   Span     `cbor:"3,keyasint"`

	Header     http.Header      `cbor:"4,keyasint,omitempty"`
	Demand     httpcache.Demand `cbor:"5,keyasint,omitempty"`
	StoredOnly bool             `cbor:"6,keyasint,omitempty"`
	// Version is that of the record which the edge has, so that the front knows of every purge that it does.
	Version uint64 `cbor:"7,keyasint,omitempty"`

	// Response, if set, is the one whose body is being read.
	Response uint64 `cbor:"8,keyasint,omitempty"`
	// Lost says that no peer had the first block, so that the front must have it, or fetch it again.
	Lost bool `cbor:"9,keyasint,omitempty"`
	// Done says that no more is wanted of a body that is not shared.
	Done bool `cbor:"10,keyasint,omitempty"`
}

// answer is a front's, under the name's signature.
type answer struct {
	Failure *Error `cbor:"1,keyasint,omitempty"`

	// Head is set unless the question named the response. Age is the response's when the answer
	// left, and Took how long the front had the question.
	Head *head         `cbor:"2,keyasint,omitempty"`
	Age  time.Duration `cbor:"3,keyasint,omitempty"`
	Took time.Duration `cbor:"4,keyasint,omitempty"`
	From Source        `cbor:"5,keyasint,omitempty"`

	// Size is the body's, or -1 until that is known.
	Size int64 `cbor:"6,keyasint,omitempty"`
	// Pieces follow one another, and the first has the first byte that was asked for. With none, ask again.
	Pieces pieces `cbor:"7,keyasint,omitempty"`
	// Held says that the front has the first one's block.
	Held bool `cbor:"8,keyasint,omitempty"`
	// Window is how far a reader may fetch ahead of itself, for the front's cache to keep up.
	Window int64 `cbor:"9,keyasint,omitempty"`
	// Inline is bytes of the body: the first piece if it is small, or what comes next of one that is not shared.
	Inline   []byte `cbor:"10,keyasint,omitempty"`
	InlineAt int64  `cbor:"11,keyasint,omitempty"`
}

// head is all of a response but its body. It is immutable.
type head struct {
	// ID is random, and lasts through revalidations.
	ID     uint64          `cbor:"1,keyasint"`
	Status int             `cbor:"2,keyasint"`
	Header http.Header     `cbor:"3,keyasint"`
	Terms  httpcache.Terms `cbor:"4,keyasint"`
	// Selectors is the request's values of the fields that the response varies with.
	Selectors map[string]string `cbor:"5,keyasint,omitempty"`
	// Version is that of the name's record when the origin was last asked.
	Version uint64 `cbor:"6,keyasint"`
	// Identity, if set, is a digest or a strong validator: another response that has it has the same body.
	Identity string `cbor:"7,keyasint,omitempty"`
}

func (h *head) matches(request http.Header) bool {
	for name, value := range h.Selectors {
		if httpcache.Selector(request, name) != value {
			return false
		}
	}
	return true
}

// purged reports whether v has a purge of the target that h does not know of.
func (h *head) purged(v names.Version, target string) bool {
	if h.Version >= v.Record.Version {
		return false
	}
	path, _, _ := strings.Cut(target, "?")
	path, err := url.PathUnescape(path)
	return err != nil || v.Origin.Purged(path, h.Version)
}

// weight is roughly the memory that h takes.
func (h *head) weight() int64 {
	return int64(512 + 128*len(h.Selectors) + fieldBytes(h.Header) + 96*len(h.Header))
}

func fieldBytes(h http.Header) (n int) {
	for name, values := range h {
		for _, value := range values {
			n += len(name) + len(value)
		}
	}
	return n
}

// Fields are bytes, and need not be UTF-8.
var decoder, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid, MaxArrayElements: maxPieces}.DecMode()

func encode[T question | answer | stored](v *T) []byte {
	encoded, err := cbor.Marshal(v)
	if err != nil {
		panic(err) // these types have an encoding
	}
	return encoded
}

// signedBytes cannot be mistaken for a record's, which the same key signs.
func signedBytes(asked, answered []byte) []byte {
	q, a := sha256.Sum256(asked), sha256.Sum256(answered)
	return slices.Concat([]byte("freshet-origin-answer:"), q[:], a[:])
}

// seal returns an answer with the signature after it.
func seal(key crypto.PrivKey, asked []byte, a *answer) []byte {
	encoded := encode(a)
	signature, _ := key.Sign(signedBytes(asked, encoded)) // Ed25519 cannot fail
	return append(encoded, signature...)
}

func unseal(name overlay.Key, asked, sealed []byte) (*answer, error) {
	n := len(sealed) - ed25519.SignatureSize
	if n < 0 || !ed25519.Verify(name[:], signedBytes(asked, sealed[:n]), sealed[n:]) {
		return nil, errors.New("it is not signed with the name's key")
	}
	a := new(answer)
	return a, decoder.Unmarshal(sealed[:n], a)
}
