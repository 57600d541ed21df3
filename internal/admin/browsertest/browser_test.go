// Package browsertest drives the status page in Chromium. It is a module of its own, so
// that freshet does not depend on chromedp.
//
// The tests skip if there is no Chromium on the PATH, unless FRESHET_BROWSER is set. If
// FRESHET_SCREENSHOTS names a folder, they leave a picture of each page there.
package browsertest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// testTimeout bounds a whole test.
const testTimeout = 2 * time.Minute

// tab is a page in a browser of its own.
type tab struct {
	*testing.T
	ctx context.Context

	mu     sync.Mutex
	faults []string
}

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("FRESHET_BROWSER") != "" {
		t.Fatal("FRESHET_BROWSER is set, but there is no chromium on the PATH")
	}
	t.Skip("there is no chromium on the PATH")
	return ""
}

// open loads a page, and notes as faults its errors and its requests to other origins.
func open(t *testing.T, url string) *tab {
	opts := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findChromium(t)), chromedp.DisableGPU, chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(context.Background(), testTimeout)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, opts...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)

	b := &tab{T: t, ctx: ctx}
	check(t, chromedp.Listen(ctx, func(event any) {
		b.mu.Lock()
		defer b.mu.Unlock()
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			b.faults = append(b.faults, (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error())
		case *runtime.EventConsoleAPICalled:
			b.faults = append(b.faults, fmt.Sprint("console.", e.Type))
		case *log.EventEntryAdded:
			if e.Entry.Level == log.EntryLevelError {
				b.faults = append(b.faults, e.Entry.Text+" "+e.Entry.URL)
			}
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(e.Request.URL, url) {
				b.faults = append(b.faults, "a request for "+e.Request.URL)
			}
		}
	}))
	b.do(chromedp.Navigate(url))
	return b
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	check(b.T, chromedp.Do(b.ctx, steps...))
}

func eval[T any](b *tab, expression string) T {
	b.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression))
	check(b.T, err)
	return value
}

// await waits until the text that an element shows has want in it.
func (b *tab) await(selector, want string) {
	b.Helper()
	text := fmt.Sprintf(`document.querySelector(%q)?.innerText.replace(/\s+/g, " ") ?? ""`, selector)
	for deadline := time.Now().Add(testTimeout / 4); !strings.Contains(eval[string](b, text), want); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.wantNoFaults()
			b.Fatalf("%s says %q, want %q in it", selector, eval[string](b, text), want)
		}
	}
}

func (b *tab) faultsSoFar() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.faults)
}

func (b *tab) wantNoFaults() {
	b.Helper()
	for _, fault := range b.faultsSoFar() {
		b.Error(fault)
	}
}

// wantToFit looks at the page on a desktop and on a small phone, in light and in dark.
func (b *tab) wantToFit(name string) {
	b.Helper()
	backgrounds := map[string]bool{}
	for scheme := range strings.FieldsSeq("light dark") {
		b.do(chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
			_, err := cdp.Call(ctx, target, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
				Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
			})
			return err
		}))
		backgrounds[eval[string](b, `getComputedStyle(document.body).backgroundColor`)] = true
		for _, width := range []int64{1200, 340} {
			b.do(chromedp.EmulateViewport(width, 700))
			if over := eval[int](b, `document.documentElement.scrollWidth - document.documentElement.clientWidth`); over > 0 {
				b.Errorf("at %d pixels, %s scrolls sideways by %d", width, name, over)
			}
			if dir := os.Getenv("FRESHET_SCREENSHOTS"); dir != "" {
				png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
				check(b.T, err)
				check(b.T, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%d-%s.png", name, width, scheme)), png, 0o644))
			}
		}
	}
	if len(backgrounds) != 2 {
		b.Errorf("%s looks the same in the dark", name)
	}
}
