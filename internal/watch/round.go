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

	"github.com/freshet-p2p/freshet/internal/ignore"
	"github.com/freshet-p2p/freshet/internal/work"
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

	w.rules, _ = ignore.Load(w.path, w.opts.Hidden, w.opts.Exclude) // publishing reports what is wrong with them
	if w.polling {
		w.pollTree(ctx, running, briskly, w.everything())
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
	var (
		failure error
		tree    digest
	)
	treePace := slowly
	w.walk(root, func(path, name string, info fs.FileInfo, anchor bool) {
		if tree.add(name, info); info != nil && treePace != briskly {
			if _, linked := inode(info); linked || (info.IsDir() || anchor) && remote(path) {
				treePace = briskly
			}
		}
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
	w.poll(ctx, running, briskly, func() bool {
		last := anchors
		anchors = anchors.again()
		return !maps.EqualFunc(last, anchors, unchanged)
	})
	w.pollTree(ctx, running, treePace, tree)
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
			name, _ := filepath.Rel(root, event.Name)
			if event.Name == root || w.heeds(filepath.ToSlash(name), info != nil && info.IsDir()) && !w.ignores(info) {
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

func (w *Watcher) pollTree(ctx context.Context, running *sync.WaitGroup, p pace, tree digest) {
	w.poll(ctx, running, p, func() bool {
		last := tree
		tree = w.everything()
		return tree != last
	})
}

// poll gives notice whenever changed says so, until ctx ends.
func (w *Watcher) poll(ctx context.Context, running *sync.WaitGroup, p pace, changed func() bool) {
	running.Go(func() {
		for pause := p.least; work.Sleep(ctx, pause); {
			began := time.Now()
			if changed() {
				w.notice()
			}
			pause = max(p.least, time.Duration(p.factor)*time.Since(began))
		}
	})
}
