package mesh

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestFetchManyAtOnceOnFewStreams(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := start(t, config(listen)), start(t, config(listen))
		a.Remember(b.Self())
		blocks := [][]byte{nil, bytes.Repeat([]byte{1}, block.MaxSize)}
		for i := range 60 {
			blocks = append(blocks, bytes.Repeat([]byte{byte(i)}, 1+i*1000))
		}
		b.holds(blocks...)
		var wg sync.WaitGroup
		for _, data := range blocks {
			wg.Go(func() {
				reply, err := a.Fetch(t.Context(), b.peer, sha256.Sum256(data), overlay.Asking{})
				if err != nil || !reply.Found || !bytes.Equal(reply.Data, data) {
					t.Errorf("a block of %d bytes: got %d, found %v, %v", len(data), len(reply.Data), reply.Found, err)
				}
			})
		}
		wg.Wait()
		if n := len(a.current(b.peer).conn.GetStreams()); n <= 1 || n > 1+maxFetches { // with the hello stream
			t.Errorf("%d streams are open", n)
		}
		want := int64(len(blocks))
		eventually(t, "the counts to agree", func() bool { return a.Stats().BlocksReceived == want && b.Stats().BlocksSent == want })
	})
}

func TestAReferralCanBeFollowed(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := pair(t, listen)
		c := start(t, config(listen))
		connect(t, c, b)
		data := []byte("block")
		c.holds(data)
		b.serves(func(_ context.Context, _ overlay.Key, noRedirect bool) BlockReply {
			if noRedirect {
				return BlockReply{}
			}
			return BlockReply{Try: c.peer}
		})
		key := overlay.Key(sha256.Sum256(data))
		if reply := must(a.Fetch(t.Context(), b.peer, key, overlay.Asking{NoRedirect: true})); reply.Found || reply.Try != overlay.Nobody {
			t.Errorf("no-redirect gave %+v", reply)
		}
		try := must(a.Fetch(t.Context(), b.peer, key, overlay.Asking{})).Try
		if reply := must(a.Fetch(t.Context(), try, key, overlay.Asking{})); !bytes.Equal(reply.Data, data) {
			t.Errorf("got %+v", reply)
		}
	})
}

func TestASlowBlockHoldsUpNoOtherAndCanBeCancelled(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := pair(t, listen)
		slow, began, ended := overlay.Key{1}, make(chan struct{}), make(chan struct{})
		b.serves(func(ctx context.Context, key overlay.Key, _ bool) BlockReply {
			if key == slow {
				close(began)
				<-ctx.Done()
				close(ended)
			}
			return BlockReply{Try: 7}
		})
		ctx, cancel := context.WithCancel(t.Context())
		failed := make(chan error)
		go func() {
			_, err := a.Fetch(ctx, b.peer, slow, overlay.Asking{})
			failed <- err
		}()
		<-began
		if reply := must(a.Fetch(t.Context(), b.peer, overlay.Key{2}, overlay.Asking{})); reply.Try != 7 {
			t.Errorf("got %+v", reply)
		}
		cancel()
		if err := <-failed; !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		<-ended
	})
}

func TestCloseWaitsForTheHandlerAndFailsFetches(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := pair(t, listen)
		began := make(chan struct{})
		var returned atomic.Bool
		b.serves(func(ctx context.Context, _ overlay.Key, _ bool) BlockReply {
			close(began)
			<-ctx.Done()
			time.Sleep(20 * time.Millisecond)
			returned.Store(true)
			return BlockReply{}
		})
		failed := make(chan error)
		go func() {
			_, err := a.Fetch(t.Context(), b.peer, overlay.Key{}, overlay.Asking{})
			failed <- err
		}()
		<-began
		b.Close()
		if !returned.Load() {
			t.Error("ServeBlock outlived Close")
		}
		a.Close()
		if err := <-failed; err == nil {
			t.Error("the fetch succeeded")
		}
	})
}

func TestWatchdog(t *testing.T) {
	for name, test := range map[string]struct {
		own, others bool // who gets a byte every 4 s, for 40 s
		want        time.Duration
	}{
		"a silent peer":     {want: stallTimeout},
		"a slow link":       {own: true, want: 40*time.Second + stallTimeout},
		"a starved request": {others: true, want: starveTimeout},
	} {
		synctest.Test(t, func(t *testing.T) {
			began, gaveUp := time.Now(), make(chan time.Duration, 1)
			var shared moment
			w := newWatchdog(&shared, func() { gaveUp <- time.Since(began) })
			defer w.stop()
			r := w.reader(strings.NewReader("0123456789"))
			for range 10 {
				time.Sleep(4 * time.Second)
				if test.own {
					must(r.Read(make([]byte, 1)))
				}
				if test.others {
					shared.set(time.Now())
				}
			}
			if got := <-gaveUp; got != test.want {
				t.Errorf("%s: gave up after %v, want %v", name, got, test.want)
			}
		})
	}
}

func BenchmarkFetch(b *testing.B) {
	for name, listen := range map[string]string{"tcp": overTCP, "quic": overQUIC} {
		b.Run(name, func(b *testing.B) {
			reader, holder := pair(b, listen)
			data := make([]byte, 1<<20)
			key := sha256.Sum256(data)
			holder.holds(data)
			b.SetBytes(int64(len(data)))
			b.SetParallelism(4)
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					must(reader.Fetch(b.Context(), holder.peer, key, overlay.Asking{}))
				}
			})
		})
	}
}
