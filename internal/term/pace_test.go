package term

import (
	"math"
	"testing"
	"time"
)

func TestEstimateIsSteady(t *testing.T) {
	const total = 256 << 20
	for name, c := range map[string]struct {
		wait, every time.Duration
		had, each   int64
	}{
		"even":                {every: 100 * time.Millisecond, each: 1 << 18},
		"bursts":              {every: 20 * time.Second, each: 16 << 20},
		"a slow start":        {wait: time.Minute, every: time.Second, each: 1 << 20},
		"a minute each":       {wait: time.Minute, every: time.Minute, each: 1 << 20},
		"half is here before": {every: 2 * time.Second, had: total / 2, each: 1 << 20},
	} {
		var p pace
		start := time.Unix(0, 0).Add(c.wait)
		end := start.Add(c.every * time.Duration((total-c.had)/c.each))
		want := float64(c.each) / c.every.Seconds()
		p.note(time.Unix(0, 0), 0, total)
		for now := start; now.Before(end); now = now.Add(100 * time.Millisecond) {
			since := now.Sub(start)
			p.note(now, c.had+c.each*int64(since/c.every), total)
			rate, left := p.estimate(now)
			if since > 2*c.every+2*burst && (math.Abs(rate/want-1) > 0.01 || (left-end.Sub(now)).Abs() > time.Second) {
				t.Fatalf("%s, after %v: %.0f B/s and %v left, want %.0f and %v", name, since, rate, left, want, end.Sub(now))
			}
		}
	}
}

func TestFiguresFromWaitToStall(t *testing.T) {
	var p pace
	began := time.Unix(0, 0)
	for _, step := range []struct {
		second, done, total int64
		want                string
	}{
		{59, 0, 0, "0 B  waiting for 59s"},
		{60, 1 << 20, 9 << 20, "1.0 MiB / 9.0 MiB  in 1m0s"},
		{62, 3 << 20, 9 << 20, "3.0 MiB / 9.0 MiB  1.0 MiB/s  6s left"},
		{64, 3 << 20, 9 << 20, "3.0 MiB / 9.0 MiB  1.0 MiB/s  4s left"},
		{318, 3 << 20, 9 << 20, "3.0 MiB / 9.0 MiB  8.0 KiB/s  13m left"},
		{318, 3 << 20, 0, "3.0 MiB  8.0 KiB/s"},
		{318, 3 << 20, 1 << 62, "3.0 MiB / 4.0 EiB  8.0 KiB/s"},
	} {
		now := time.Unix(step.second, 0)
		p.note(now, step.done, step.total)
		if got := p.describe(now, began); got != step.want {
			t.Errorf("got %q, want %q", got, step.want)
		}
	}
}
