package work

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func concat(earlier, later string) string { return earlier + later }

func TestStuckJobsHoldUpNoOther(t *testing.T) {
	for _, stuck := range []int{1, maxStarting, maxRunning - 1} {
		synctest.Test(t, func(t *testing.T) {
			q := NewQueue[int](2*maxRunning, concat)
			for key := range stuck {
				q.Put(key, "stuck")
			}
			q.Put(stuck, "quick")
			ctx, done := context.WithCancel(t.Context())
			began := time.Now()
			q.Run(ctx, func(job string, _ <-chan struct{}) {
				if job == "quick" {
					done()
				}
				<-ctx.Done()
			})
			if got, want := time.Since(began), time.Duration(stuck/maxStarting)*slowAfter; got != want {
				t.Errorf("behind %d stuck jobs it waited %v, want %v", stuck, got, want)
			}
		})
	}
}

func TestQueueIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 2 * maxRunning
		q := NewQueue[int](limit, concat)
		for key := range limit {
			q.Put(key, "")
		}
		if q.Put(limit, "") || !q.Put(0, "") {
			t.Error("a full queue must refuse a new key, and only that")
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		var started atomic.Int64
		q.Run(ctx, func(string, <-chan struct{}) {
			started.Add(1)
			<-ctx.Done()
		})
		if started.Load() != maxRunning {
			t.Errorf("%d jobs ran at once", started.Load())
		}
	})
}

func TestJobsOfOneKeyAreMergedAndRunInTurn(t *testing.T) {
	q := NewQueue[int](1, concat)
	q.Put(1, "a")
	ctx, done := context.WithCancel(t.Context())
	var got []string
	q.Run(ctx, func(job string, outdated <-chan struct{}) {
		if job == "a" {
			q.Put(1, "b")
			q.Put(1, "c")
			<-outdated
		} else {
			done()
		}
		got = append(got, job)
	})
	if !slices.Equal(got, []string{"a", "bc"}) {
		t.Errorf("ran %q", got)
	}
}
