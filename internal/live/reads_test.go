package live

import (
	"context"
	"testing"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

func TestReadsAreCountedWhereTheyWereAnswered(t *testing.T) {
	s := newScene(t, stack.DefaultRouter)
	earlier := s.mock(func(context.Context, bool) mesh.BlockReply { return mesh.BlockReply{Found: true, Data: payload(9)} })
	busy := s.mock(func(context.Context, bool) mesh.BlockReply { return mesh.BlockReply{Try: earlier.peer} })
	for range 3 {
		s.wantBlock(s.streamFrom(s.holder.self), 0)
	}
	s.wantBlock(s.streamFrom(busy.peer), 9)

	for from, want := range map[Origin]int64{Local: 2, SideStep: 0, Crowd: 1, Holder: 1} {
		if blocks, bytes := s.reader.Reads(from); blocks != want || bytes != want*int64(len(payload(0))) {
			t.Errorf("origin %d has %d blocks of %d bytes, want %d blocks", from, blocks, bytes, want)
		}
	}
}
