// Package watch publishes a folder or a file again whenever it changes.
//
// Every round sets up its watches anew and only then publishes. So a change is
// either read by that publish or noticed afterwards, and no record has to be kept
// of which folders were made, moved or removed.
package watch

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"runtime"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/ignore"
)

const (
	// quiet is how long after a change to wait for more, since one save is often several.
	quiet = 50 * time.Millisecond
	// maxDelay ends that wait under writes that never pause.
	maxDelay = 400 * time.Millisecond
	// maxTries is how often in a row a publish may meet a changing file before that is reported.
	maxTries = 10
)

// pace is the pause between two looks: the least, and how many times as long as the last one took.
type pace struct {
	least  time.Duration
	factor int
}

var (
	// briskly is for whatever is known to send no events, and slowly for the rest. That may still
	// change unseen, as through a hard link that is made later.
	briskly = pace{250 * time.Millisecond, 10}
	slowly  = pace{3 * time.Second, 200}
)

// Options say which changes count.
type Options struct {
	// Hidden, FollowSymlinks and Exclude are as in [freshet.PublishOptions].
	Hidden, FollowSymlinks bool
	Exclude                []string
	// Poll asks for no events.
	Poll bool
	// Ignore is files and folders that publishing itself may change, such as the
	// node's home and its log.
	Ignore []fs.FileInfo
	Logger *slog.Logger
}

// Watcher notices changes to one path. Its methods must not be called concurrently.
type Watcher struct {
	path  string
	opts  Options
	rules ignore.Rules // of this round

	newNotifier func() (*fsnotify.Watcher, error)
	polling     bool          // on request, on Windows, or since the system gives no more watches
	changed     chan struct{} // holds a token if there was a change in this round
	endRound    func()
}

// New returns a watcher of path. Watching starts with [Watcher.Publish].
func New(path string, opts Options) *Watcher {
	return &Watcher{
		// On Windows a watch holds its folder open, and no folder above that could be renamed.
		path: path, opts: opts, polling: opts.Poll || runtime.GOOS == "windows",
		newNotifier: fsnotify.NewWatcher,
		changed:     make(chan struct{}, 1),
		endRound:    func() {},
	}
}

// Close stops watching.
func (w *Watcher) Close() { w.endRound() }

// Publish calls publish, and again if that meets a changing file, a few times.
// Any change that it does not read is left for [Watcher.Follow].
func (w *Watcher) Publish(ctx context.Context, publish func() error) error {
	for try := 1; ; try++ {
		w.beginRound()
		err := publish()
		if !errors.Is(err, freshet.ErrChanged) || try == maxTries || !w.settle(ctx) {
			return err
		}
	}
}

// Follow calls publish after every change since [Watcher.Publish], until ctx ends.
// A failure is logged, and the next change brings another try.
func (w *Watcher) Follow(ctx context.Context, publish func() error) {
	var logged string // the failure that stands
	for {
		select {
		case <-w.changed:
		case <-ctx.Done():
		}
		if !w.settle(ctx) {
			return
		}
		err := w.Publish(ctx, publish)
		if errors.Is(err, freshet.ErrChanged) {
			w.notice()
		}
		switch {
		case err == nil || ctx.Err() != nil:
			logged = ""
		case err.Error() != logged:
			logged = err.Error()
			w.opts.Logger.Warn("cannot publish the change, so the last version stays", "err", err)
		}
	}
}

// settle waits for a pause in the changes, and reports whether ctx is still live.
func (w *Watcher) settle(ctx context.Context) bool {
	for limit := time.After(maxDelay); ; {
		select {
		case <-w.changed:
			continue
		case <-time.After(quiet):
		case <-limit:
		case <-ctx.Done():
		}
		return ctx.Err() == nil
	}
}

func (w *Watcher) notice() {
	select {
	case w.changed <- struct{}{}:
	default:
	}
}
