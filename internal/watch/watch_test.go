package watch

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/freshet-p2p/freshet"
)

// rig is a watcher whose publisher reads one file of a temporary folder.
type rig struct {
	*testing.T
	dir     string
	watcher *Watcher

	mu        sync.Mutex
	published string
	log       strings.Builder
}

// eachMode runs a test with events, and with no watches to be had.
func eachMode(t *testing.T, path string, test func(*rig)) {
	for _, mode := range []string{"events", "polling"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			r := &rig{T: t, dir: t.TempDir()}
			r.watcher = New(r.at(path), Options{Logger: slog.New(slog.NewTextHandler(r, nil))})
			if mode == "polling" {
				r.watcher.newNotifier = func() (*fsnotify.Watcher, error) { return nil, syscall.EMFILE }
			}
			t.Cleanup(r.watcher.Close)
			test(r)
			if mode == "polling" {
				r.wantLog("polling")
			}
		})
	}
}

func (r *rig) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(p)
}

func (r *rig) at(path string) string { return filepath.Join(r.dir, path) }

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) write(path, text string) {
	r.Helper()
	r.must(os.MkdirAll(filepath.Dir(r.at(path)), 0o755))
	r.must(os.WriteFile(r.at(path), []byte(text), 0o644))
}

func (r *rig) rename(from, to string) { r.must(os.Rename(r.at(from), r.at(to))) }

func (r *rig) link(target, path string) {
	r.must(os.Symlink(target, r.at(".link")))
	r.rename(".link", path)
}

func (r *rig) reader(path string) func() error {
	return func() error {
		text, err := os.ReadFile(r.at(path))
		if err == nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.published = string(text)
		}
		return err
	}
}

// follow publishes once, and then in the background until the test ends.
func (r *rig) follow(publish func() error) {
	_ = r.watcher.Publish(r.Context(), publish) // the file may be yet to come
	var running sync.WaitGroup
	running.Go(func() { r.watcher.Follow(r.Context(), publish) })
	r.Cleanup(running.Wait)
}

func (r *rig) eventually(what string, holds func() bool) {
	r.Helper()
	for limit := time.Now().Add(30 * time.Second); time.Now().Before(limit); time.Sleep(5 * time.Millisecond) {
		r.mu.Lock()
		ok := holds()
		r.mu.Unlock()
		if ok {
			return
		}
	}
	r.Fatalf("never saw %s", what)
}

func (r *rig) want(text string) {
	r.Helper()
	r.eventually("a version with "+text, func() bool { return r.published == text })
}

func (r *rig) wantLog(text string) {
	r.Helper()
	r.eventually("a log line with "+text, func() bool { return strings.Contains(r.log.String(), text) })
}

func TestFolder(t *testing.T) {
	t.Parallel()
	eachMode(t, "out/site", func(r *rig) {
		const page = "out/site/a/b/page"
		r.write("out/site/index", "")
		r.follow(r.reader(page))
		for _, change := range []func(text string){
			func(text string) { r.write(page, text) }, // in new folders
			func(text string) { r.write("out/site/a/b/.tmp", text); r.rename("out/site/a/b/.tmp", page) },
			func(text string) {
				r.write("next/a/b/page", text)
				r.rename("out/site", "old")
				r.rename("next", "out/site")
			},
			func(text string) { r.rename("out", "older"); r.write(page, text) },
		} {
			change("changed")
			r.want("changed")
			r.write(page, "still watched")
			r.want("still watched")
		}
	})
}

func TestSingleFileOutlivesItsRemoval(t *testing.T) {
	t.Parallel()
	eachMode(t, ".config", func(r *rig) {
		r.write(".config", "one")
		r.follow(r.reader(".config"))
		r.write("tmp", "two")
		r.rename("tmp", ".config")
		r.want("two")
		r.must(os.Remove(r.at(".config")))
		r.wantLog("the last version stays")
		r.write(".config", "three")
		r.want("three")
	})
}

func TestLinks(t *testing.T) {
	t.Parallel()
	eachMode(t, "current", func(r *rig) {
		r.watcher.opts.FollowSymlinks = true
		r.write("v1/shared/page", "one")
		r.write("elsewhere/page", "two")
		r.write("v2/index", "")
		r.link("../elsewhere", "v2/shared")
		r.link(".", "v2/loop")
		r.link("v1", "current")
		r.follow(r.reader("current/shared/page"))
		r.link("v2", "current")
		r.want("two")
		r.write("elsewhere/page", "three")
		r.want("three")
	})
}

func TestChangeDuringPublishIsNotMissed(t *testing.T) {
	t.Parallel()
	eachMode(t, "site", func(r *rig) {
		r.write("site/page", "x")
		r.follow(func() error {
			if err := r.reader("site/page")(); err != nil || r.published == "xxx" {
				return err
			}
			return os.WriteFile(r.at("site/page"), []byte(r.published+"x"), 0o644)
		})
		r.want("xxx")
	})
}

func TestEndlessWritesArePublished(t *testing.T) {
	t.Parallel()
	eachMode(t, "site", func(r *rig) {
		r.write("site/page", "one")
		r.follow(r.reader("site/page"))
		r.write("site/page", "three")
		r.eventually("a version", func() bool {
			r.write("site/log", time.Now().String())
			return r.published == "three"
		})
	})
}

func TestIgnoredChanges(t *testing.T) {
	t.Parallel()
	eachMode(t, "site", func(r *rig) {
		files := []string{"site/.git/index", "site/.swp", "site/home/blocks", "site/log"}
		for _, path := range files {
			r.write(path, "one")
		}
		for _, path := range []string{"site/home", "site/log"} {
			info, err := os.Stat(r.at(path))
			r.must(err)
			r.watcher.opts.Ignore = append(r.watcher.opts.Ignore, info)
		}
		var calls atomic.Int32
		r.follow(func() error { calls.Add(1); return nil })
		for _, path := range append(files, "site/.new", "site/home/new") {
			r.write(path, "three")
		}
		time.Sleep(2 * briskly.least)
		if n := calls.Load(); n != 1 {
			r.Errorf("published %d times, want once", n)
		}
	})
}

func TestHidden(t *testing.T) {
	t.Parallel()
	eachMode(t, "site", func(r *rig) {
		r.watcher.opts.Hidden = true
		r.write("site/.well-known/.key", "one")
		r.follow(r.reader("site/.well-known/.key"))
		r.write("site/.well-known/.key", "three")
		r.want("three")
	})
}

func TestOnlyAChangingFileIsTriedAgain(t *testing.T) {
	t.Parallel()
	for failure, want := range map[error]int{freshet.ErrChanged: maxTries, fs.ErrPermission: 1} {
		w := New(t.TempDir(), Options{Logger: slog.New(slog.DiscardHandler)})
		tries := 0
		err := w.Publish(context.Background(), func() error { tries++; return fmt.Errorf("page: %w", failure) })
		w.Close()
		if !errors.Is(err, failure) || tries != want {
			t.Errorf("got %v after %d tries, want %v after %d", err, tries, failure, want)
		}
	}
}

func TestAWriteThroughAnotherLinkIsNoticed(t *testing.T) {
	eachMode(t, "site", func(r *rig) {
		r.write("site/page", "one")
		r.must(os.Link(r.at("site/page"), r.at("elsewhere")))
		r.follow(r.reader("site/page"))
		r.write("elsewhere", "two!")
		r.eventually("the change", func() bool { return r.published == "two!" })
	})
}

func TestPatternsGovernWhatIsHeeded(t *testing.T) {
	eachMode(t, "site", func(r *rig) {
		r.write("site/.freshetignore", "build/\n")
		r.write("site/build/page", "one")
		r.follow(r.reader("site/build/page"))
		before := r.watcher.everything()
		if r.write("site/build/page", "two!"); r.watcher.everything() != before {
			r.Error("an ignored file was heeded")
		}
		r.write("site/.freshetignore", "")
		r.eventually("the file to count", func() bool { return r.published == "two!" })
	})
}
