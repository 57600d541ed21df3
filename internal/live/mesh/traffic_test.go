package mesh

import (
	"crypto/sha256"
	"testing"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestBytesThatNobodyReadsAreCountedToo(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := pair(t, listen)
		data := make([]byte, 200<<10)
		b.holds(data)
		s := must(a.open(t.Context(), a.current(b.peer), blocksProtocol))
		defer s.abandon()
		r := newRequest(sha256.Sum256(data), overlay.Asking{NoRedirect: true})
		must(s.Write(r[:]))
		eventually(t, "both ends to count the block", func() bool {
			return a.Stats().BytesReceived > int64(len(data)) && b.Stats().BytesSent > int64(len(data))
		})
	})
}
