package term

import (
	"fmt"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
)

const (
	// burst is how long reports count as one arrival.
	burst = time.Second
	// The rate is taken over this much time or this many arrivals, whichever is longer.
	paceWindow  = 30 * time.Second
	fewestMarks = 8
	// longestLeft is where an estimate stops meaning anything.
	longestLeft = 100 * time.Hour
)

// mark is how much was done when an arrival ended.
type mark struct {
	at   time.Time
	done int64
}

// pace estimates the rate of work that advances in bursts. It measures from the end of one
// burst to the end of another, so neither the wait for the first nor what was at hand from
// the start sways it. It is safe for concurrent use.
type pace struct {
	mu          sync.Mutex
	done, total int64
	marks       []mark
	opened      time.Time // when the last mark's arrival began
}

func (p *pace) note(now time.Time, done, total int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	advanced := done > p.done
	if p.done, p.total = done, total; !advanced {
		return
	}
	if len(p.marks) == 0 || now.Sub(p.opened) >= burst {
		p.marks, p.opened = append(p.marks, mark{}), now
	}
	p.marks[len(p.marks)-1] = mark{now, done}
	for len(p.marks) > fewestMarks && now.Sub(p.marks[1].at) >= paceWindow {
		p.marks = p.marks[1:]
	}
}

// estimate returns bytes a second and the time left. Either is 0 if it cannot be told.
func (p *pace) estimate(now time.Time) (rate float64, left time.Duration) {
	if len(p.marks) < 2 {
		return 0, 0
	}
	first, last := p.marks[0], p.marks[len(p.marks)-1]
	if last.at.Sub(first.at) < burst {
		return 0, 0
	}
	var gap time.Duration
	for i, m := range p.marks[1:] {
		gap = max(gap, m.at.Sub(p.marks[i].at))
	}
	// A silence no longer than earlier ones is the next burst on its way. The rest is a stall.
	expected := min(now.Sub(last.at), gap)
	rate = float64(last.done-first.done) / (now.Sub(first.at) - expected).Seconds()
	seconds := float64(p.total-p.done)/rate - expected.Seconds()
	if p.done >= p.total || rate <= 0 || seconds > longestLeft.Seconds() {
		return max(rate, 0), 0
	}
	return rate, time.Duration(max(seconds, 1) * float64(time.Second))
}

// describe words the figures that stand beside a bar.
func (p *pace) describe(now, began time.Time) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	text := humanize.IBytes(uint64(p.done))
	if p.total > 0 {
		text += " / " + humanize.IBytes(uint64(p.total))
	}
	rate, left := p.estimate(now)
	switch {
	case p.done == 0:
		return fmt.Sprintf("%s  waiting for %v", text, now.Sub(began).Truncate(time.Second))
	case rate == 0:
		return fmt.Sprintf("%s  in %v", text, now.Sub(began).Truncate(time.Second))
	case left == 0:
		return fmt.Sprintf("%s  %s/s", text, humanize.IBytes(uint64(rate)))
	}
	return fmt.Sprintf("%s  %s/s  %s left", text, humanize.IBytes(uint64(rate)), roughly(left))
}

// roughly drops the digits that would only flicker.
func roughly(d time.Duration) string {
	switch minutes := int(d.Round(time.Minute).Minutes()); {
	case minutes >= 60:
		return fmt.Sprintf("%dh%02dm", minutes/60, minutes%60)
	case minutes >= 10:
		return fmt.Sprintf("%dm", minutes)
	case d >= time.Minute:
		return d.Round(5 * time.Second).String()
	}
	return d.Round(time.Second).String()
}
