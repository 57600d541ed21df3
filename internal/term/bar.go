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
	verb  string
	out   io.Writer // nil if there is no terminal
	began time.Time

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

// Update says how many bytes are done, and of how many (0 if that is not known).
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
	var style mpb.BarFillerBuilder = mpb.SpinnerStyle().PositionLeft()
	amount := decor.CurrentKibiByte("% .1f")
	if hasTotal {
		style, amount = mpb.BarStyle(), decor.CountersKibiByte("% .1f / % .1f")
	}
	speed := decor.NewAverageSpeed(decor.SizeB1024(0), "  % .1f", b.began)
	b.screen = mpb.New(mpb.WithOutput(b.out), mpb.WithWidth(40), mpb.WithAutoRefresh())
	b.bar = b.screen.New(0, style, mpb.PrependDecorators(decor.Name(b.verb)), mpb.AppendDecorators(amount, speed))
}

// Clear takes the bar off the screen. Call it once, before printing the outcome.
func (b *Bar) Clear() {
	if b.screen != nil {
		b.bar.Abort(true)
		b.screen.Wait()
	}
}
