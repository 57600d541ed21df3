package mesh

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// MinUploadLimit is the lowest limit, in bytes a second, at which a peer still shows
// progress often enough not to pass for one that has stalled.
const MinUploadLimit = 64 << 10

// throttle holds what a node sends to a rate. Blocks wait for it. Messages use it up but
// never wait, so that an update does not queue behind a download.
type throttle struct {
	bucket *rate.Limiter // nil if there is no limit
	piece  int           // the most that one write sends
}

func newThrottle(bytesPerSecond int64) throttle {
	if bytesPerSecond == 0 {
		return throttle{piece: writePiece}
	}
	// Small pieces let the members take turns. The burst makes up for late timers.
	const piecesPerSecond, burstsPerSecond = 100, 20
	return throttle{
		bucket: rate.NewLimiter(rate.Limit(bytesPerSecond), int(min(bytesPerSecond/burstsPerSecond, 1<<30))),
		piece:  int(min(bytesPerSecond/piecesPerSecond, writePiece)),
	}
}

// charge counts bytes that go out at once.
func (t throttle) charge(n int) {
	if t.bucket != nil {
		t.bucket.ReserveN(time.Now(), n)
	}
}

// await waits until n bytes may go. The streams of one member hold turn in turn, so it
// gets no larger a share by having more of them.
func (t throttle) await(ctx context.Context, turn *sync.Mutex, n int) error {
	if t.bucket == nil {
		return nil
	}
	turn.Lock()
	defer turn.Unlock()
	return t.bucket.WaitN(ctx, n)
}
