package mesh

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestMembersShareTheUploadLimitWithMessages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 1_000_000
		th, began := newThrottle(limit), time.Now()
		var work sync.WaitGroup
		for range 2 {
			work.Go(func() {
				var turn sync.Mutex
				for sent := 0; sent < 4*limit; sent += th.piece {
					th.charge(th.piece / 4)
					if err := th.await(t.Context(), &turn, th.piece); err != nil {
						t.Error(err)
					}
				}
				if took := time.Since(began); (took - 10*time.Second).Abs() > 150*time.Millisecond {
					t.Errorf("ten seconds' worth took %v", took)
				}
			})
		}
		work.Wait()
	})
}
