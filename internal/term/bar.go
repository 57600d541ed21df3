package term

import (
	"io"
	"os"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
)

// barDelay is how long work lasts before it gets a bar, so that quick work does not flicker.
const barDelay = 300 * time.Millisecond

// Bar shows the progress of some work on stderr, if that is a terminal and the
// work lasts a moment. Its methods must not be called concurrently.
type Bar struct {
	verb    string
	percent bool      // the work is not counted in bytes
	out     io.Writer // nil if there is no terminal
	began   time.Time

	screen *mpb.Progress // nil until the bar shows
	bar    *mpb.Bar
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

// Update says how much is done, and of how much (0 if that is not known).
func (b *Bar) Update(done, total int64) {
	if b.out == nil || time.Since(b.began) < barDelay {
		return
	}
	if b.screen == nil {
		b.show(total > 0)
	}
	b.bar.SetTotal(total, false)
	b.bar.SetCurrent(done)
}

func (b *Bar) show(hasTotal bool) {
	var style mpb.BarFillerBuilder = mpb.BarStyle()
	speed := decor.NewAverageSpeed(decor.SizeB1024(0), "  % .1f", b.began)
	var figures mpb.BarOption
	switch {
	case b.percent:
		figures = mpb.AppendDecorators(decor.NewPercentage("%d"), decor.Name("  "), decor.Elapsed(decor.ET_STYLE_GO))
	case hasTotal:
		figures = mpb.AppendDecorators(decor.CountersKibiByte("% .1f / % .1f"), speed)
	default:
		style, figures = mpb.SpinnerStyle().PositionLeft(), mpb.AppendDecorators(decor.CurrentKibiByte("% .1f"), speed)
	}
	b.screen = mpb.New(mpb.WithOutput(b.out), mpb.WithWidth(40), mpb.WithAutoRefresh())
	// A bar made with a total would complete, and then stay on the screen.
	b.bar = b.screen.New(0, style, mpb.PrependDecorators(decor.Name(b.verb)), figures)
}

// Clear takes the bar off the screen. Call it once, before printing the outcome.
func (b *Bar) Clear() {
	if b.screen != nil {
		b.bar.Abort(true)
		b.screen.Wait()
	}
}
