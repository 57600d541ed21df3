package term

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
)

// barDelay is how long work lasts before it gets a bar, so that quick work does not flicker.
const barDelay = 300 * time.Millisecond

// Bar shows the progress of some work on stderr, if that is a terminal and the
// work lasts a moment.
type Bar struct {
	verb    string
	percent bool // the work is not counted in bytes
	began   time.Time

	pace pace // has its own lock, since the screen reads it while mu's holder waits for the screen

	mu          sync.Mutex
	out         io.Writer // nil if there is no terminal, or the bar was cleared
	done, total int64
	screen      *mpb.Progress // nil until the bar shows
	bar         *mpb.Bar
}

// NewBar returns the bar of work that begins now.
func NewBar(verb string) *Bar {
	b := &Bar{verb: verb, began: time.Now()}
	if IsTerminal(os.Stderr) && os.Getenv("TERM") != "dumb" {
		b.out = os.Stderr
	}
	return b
}

// NewPercentBar is [NewBar] for work that is not counted in bytes. It shows the share
// that is done, and the time taken.
func NewPercentBar(verb string) *Bar {
	b := NewBar(verb)
	b.percent = true
	return b
}

// NewFetchBar is [NewBar] for work that may wait long for its first byte. It shows
// even if there has been no update.
func NewFetchBar(verb string) *Bar {
	b := NewBar(verb)
	b.showSoon()
	return b
}

func (b *Bar) showSoon() {
	time.AfterFunc(barDelay, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.show()
	})
}

// Update says how much is done, and of how much (0 if that is not known).
func (b *Bar) Update(done, total int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.out == nil {
		return
	}
	b.done, b.total = done, total
	b.pace.note(time.Now(), done, total)
	if time.Since(b.began) >= barDelay {
		b.show()
	}
}

// show brings the screen up to date. The caller holds b.mu.
func (b *Bar) show() {
	if b.out == nil {
		return
	}
	if b.screen == nil {
		figures := mpb.AppendDecorators(decor.Any(func(decor.Statistics) string { return b.pace.describe(time.Now(), b.began) }))
		if b.percent {
			figures = mpb.AppendDecorators(decor.NewPercentage("%d"), decor.Name("  "), decor.Elapsed(decor.ET_STYLE_GO))
		}
		b.screen = mpb.New(mpb.WithOutput(b.out), mpb.WithWidth(40), mpb.WithAutoRefresh())
		// A bar made with a total would complete, and then stay on the screen.
		b.bar = b.screen.New(0, mpb.BarStyle(), mpb.BarFillerMiddleware(spinUntilTotal), mpb.PrependDecorators(decor.Name(b.verb)), figures)
	}
	b.bar.SetTotal(b.total, false)
	b.bar.SetCurrent(b.done)
}

func spinUntilTotal(bar mpb.BarFiller) mpb.BarFiller {
	spinner := mpb.SpinnerStyle().PositionLeft().Build()
	return mpb.BarFillerFunc(func(w io.Writer, s decor.Statistics) error {
		if s.Total > 0 {
			return bar.Fill(w, s)
		}
		return spinner.Fill(w, s)
	})
}

// Clear takes the bar off the screen. Call it once, before printing the outcome.
func (b *Bar) Clear() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.out = nil; b.screen != nil {
		b.bar.Abort(true)
		b.screen.Wait()
	}
}
