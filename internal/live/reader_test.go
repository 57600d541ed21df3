package live

import (
	"context"
	"sync"
	"testing"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

func TestAllWhoAwaitABlockSeeItsSendersProgress(t *testing.T) {
	s, release := newScene(t, stack.DefaultRouter), make(chan struct{})
	slow := s.mock(func(ctx context.Context, _ bool) mesh.BlockReply {
		select {
		case <-release:
		case <-ctx.Done():
		}
		return mesh.BlockReply{Found: true, Data: block(9)}
	})
	first, second, idle := patient(s.streamFrom(slow.peer)), patient(s.streamFrom()), s.streamFrom(slow.peer)
	var reads sync.WaitGroup
	for _, r := range []*Reader{first, second} {
		reads.Go(func() { _, _ = r.Get(t.Context(), keyOf(9)) })
		eventually(t, "the sender's progress to count", func() bool { return r.Progress().Equal(s.reader.Mesh.Progress(slow.peer)) })
	}
	close(release)
	reads.Wait()
	sent := s.reader.Mesh.Progress(slow.peer)
	if first.Progress().Before(sent) || second.Progress().Before(sent) || len(first.awaited)+len(second.awaited) > 0 {
		t.Error("the block's arrival was not noted")
	}
	if at := idle.Progress(); !at.IsZero() {
		t.Errorf("a reader that awaits nothing made progress at %v", at)
	}
}
