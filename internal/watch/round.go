package watch

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/fsnotify/fsnotify"
)

// beginRound forgets the changes so far, and watches the tree as it now is.
func (w *Watcher) beginRound() {
	w.endRound()
	select {
	case <-w.changed:
	default:
	}
	ctx, cancel := context.WithCancel(context.Background())
	running := new(sync.WaitGroup)
	w.endRound = func() {
		cancel()
		running.Wait()
	}

	if w.polling {
		w.poll(ctx, running, w.everything(), w.everything)
	} else if err := w.subscribe(ctx, running); err != nil {
		w.opts.Logger.Warn("cannot watch for changes, so polling for them; raise the limit on watches (on Linux, fs.inotify.max_user_watches and max_user_instances)", "err", err)
		w.polling = true
		w.beginRound()
	}
}

// subscribe asks the system for the tree's events, until ctx ends.
func (w *Watcher) subscribe(ctx context.Context, running *sync.WaitGroup) error {
	notifier, err := w.newNotifier()
	if err != nil {
		return err
	}
	// The notifier cleans paths, which would cancel a ".." against a link before it.
	root, err := filepath.EvalSymlinks(w.path)
	if err != nil {
		root = w.path
	}
	running.Go(func() { w.relay(notifier, root) })
	defer running.Go(func() {
		<-ctx.Done()
		notifier.Close()
	})

	// No watched folder tells when the path itself, or a followed link, comes to
	// lead somewhere else. So those few are polled.
	anchors := snapshot{}
	var failure error
	w.walk(root, func(path string, info fs.FileInfo, anchor bool) {
		if path == root {
			anchors[w.path] = info
		} else if anchor {
			anchors[path] = info
		}
		if failure == nil && info != nil && (info.IsDir() || anchor && info.Mode().IsRegular()) {
			if err := notifier.Add(path); !unreadable(err) {
				failure = err
			}
		}
	})
	w.poll(ctx, running, anchors, anchors.again)
	return failure
}

// unreadable recognises the errors that publishing will meet too, and report better.
func unreadable(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR)
}

// relay turns events into notices, until the notifier is closed.
func (w *Watcher) relay(notifier *fsnotify.Watcher, root string) {
	for {
		select {
		case event, open := <-notifier.Events:
			if !open {
				return
			}
			info, _ := os.Lstat(event.Name) // nil if it was removed
			if event.Name == root || !w.hides(filepath.Base(event.Name)) && !w.ignores(info) {
				w.notice()
			}
		case _, open := <-notifier.Errors:
			if !open {
				return
			}
			w.notice() // events may have been lost
		}
	}
}

// poll gives notice whenever look sees something other than it last did, until ctx ends.
func (w *Watcher) poll(ctx context.Context, running *sync.WaitGroup, last snapshot, look func() snapshot) {
	running.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(pollInterval):
			}
			if now := look(); !maps.EqualFunc(last, now, unchanged) {
				last = now
				w.notice()
			}
		}
	})
}
