package mesh

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestWhatGoesOutTogether(t *testing.T) {
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	for name, test := range map[string]struct {
		replySize int
		waiting   string // a plain request, one with no-redirect, or one given up
		want      []int  // the requests in each turn of a stream
	}{
		"before any reply":  {0, "...", []int{1, 1, 1}},
		"large blocks":      {pipelineBytes, "...", []int{1, 1, 1}},
		"small blocks":      {pipelineBytes / 3, ".......", []int{3, 3, 1}},
		"some given up":     {pipelineBytes / 3, "x.x..x", []int{3}},
		"an offer's blocks": {1, "..!!.", []int{5}},
	} {
		p := pool{replySize: test.replySize, running: 1}
		for _, kind := range test.waiting {
			a := &ask{request: newRequest(overlay.Key{}, overlay.Asking{NoRedirect: kind == '!'}), ctx: t.Context()}
			if kind == 'x' {
				a.ctx = gone
			}
			p.waiting = append(p.waiting, a)
		}
		var got []int
		for asks := p.next(nil); len(asks) > 0; asks = p.next(nil) {
			got = append(got, len(asks))
		}
		if !slices.Equal(got, test.want) || p.running != 0 {
			t.Errorf("%s: got %v, want %v; %d streams still run", name, got, test.want, p.running)
		}
	}
}

func TestRequestsBehindOneThatIsGivenUpAreSentAgain(t *testing.T) {
	a, b := pair(t, overTCP)
	slow, cancel := context.WithCancel(t.Context())
	var noticed atomic.Bool
	b.serves(func(ctx context.Context, key overlay.Key, _ bool) BlockReply {
		if key[0] == 1 {
			cancel()
			<-ctx.Done()
			noticed.Store(true)
		}
		return BlockReply{Try: overlay.Peer(100 + key[0])}
	})
	l := a.current(b.peer)
	var asks []*ask
	for i, ctx := range []context.Context{t.Context(), slow, t.Context()} {
		asks = append(asks, &ask{newRequest(overlay.Key{byte(i)}, overlay.Asking{}), basis{}, ctx, &watchdog{shared: new(moment)}, make(chan outcome, 1)})
	}
	a.runAsks(l, a.runAsks(l, asks))
	if first, second, third := <-asks[0].outcome, <-asks[1].outcome, <-asks[2].outcome; first.reply.Try != 100 || second.err == nil || third.reply.Try != 102 {
		t.Errorf("got %v, %v and %v", first, second, third)
	}
	eventually(t, "the holder to give it up too", noticed.Load)
}
