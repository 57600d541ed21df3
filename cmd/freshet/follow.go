package main

import (
	"context"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/term"
)

const (
	// A version that fails is tried again after firstRetry, and then ever later, up to lastRetry.
	firstRetry = 500 * time.Millisecond
	lastRetry  = 30 * time.Second
	// rewatchPace is how often a follower calls on a node that has stopped.
	rewatchPace = 500 * time.Millisecond
)

// follower keeps a path equal to the newest version of a reference.
type follower struct {
	node  source
	shelf *content.Shelf
	ref   names.Ref         // starts with a name
	start freshet.Freshness // what the first version must meet
	tell  func(freshet.Version) error

	placed uint64        // the version that this run last put in place
	heard  atomic.Uint64 // the newest version that the node has told of
	news   chan struct{} // the node has told of one

	mu        sync.Mutex
	complaint string // the last, which is not repeated
}

// checkFollow refuses what contradicts --follow.
func checkFollow(ref names.Ref, opts getOptions) error {
	switch {
	case opts.toStdout():
		return misusef("--follow needs a path to keep up to date; add -o DIR")
	case ref.CID.Defined():
		return misusef("a CID never changes, so it cannot be followed; give a name (/ipns/k51…), or leave out --follow")
	case opts.read.Version > 0 || ref.Fresh.Version > 0:
		return misusef("one exact version cannot be followed; try --min-version, or leave out --follow")
	}
	return nil
}

// follow runs until ctx ends, or there is nobody to tell of versions.
func (a *app) follow(ctx context.Context, node source, ref names.Ref, opts getOptions) error {
	if ref.Label != "" {
		v, err := node.Resolve(ctx, ref.Label, freshet.Freshness{})
		if err != nil {
			return err
		}
		if ref.Name, err = names.ParseName(v.Name); err != nil {
			return err
		}
		ref.Label = ""
	}
	start, err := ref.Guarantee(overlay.Guarantee(opts.read.Freshness))
	if err != nil {
		return misuse{err}
	}
	start.Any = opts.read.Any // a URL can only make a follower stricter
	shelf, err := content.OpenShelf(opts.target, ref.Name.String())
	if err != nil {
		return err
	}
	defer shelf.Close()
	f := &follower{
		node: node, shelf: shelf, ref: ref, news: make(chan struct{}, 1),
		start: freshet.Freshness(start),
		tell:  func(v freshet.Version) error { return a.printSaved(opts.target, v) },
	}

	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watching.Go(func() { f.watch(ctx) })
	return f.run(ctx)
}

func (f *follower) root() string { return names.Ref{Name: f.ref.Name}.String() }

// watch passes on news of versions, whatever becomes of the node meanwhile.
func (f *follower) watch(ctx context.Context) {
	for ctx.Err() == nil {
		err := f.node.Watch(ctx, f.root(), func(v freshet.Version) error {
			f.heard.Store(max(f.heard.Load(), v.Version))
			select {
			case f.news <- struct{}{}:
			default:
			}
			return nil
		})
		if f.heard.Load() > 0 { // until then, run has the same failure to report
			f.complain(ctx, err)
		}
		select {
		case <-time.After(rewatchPace):
		case <-ctx.Done():
		}
	}
}

// run lets each fetch end before it looks for a newer version, so that a name that
// changes faster than it can be fetched still moves forward.
func (f *follower) run(ctx context.Context) error {
	for delay := firstRetry; ctx.Err() == nil; {
		var retry <-chan time.Time
		if f.placed == 0 || f.heard.Load() > f.placed {
			if v, tidy, err := f.advance(ctx); err != nil {
				f.complain(ctx, err)
				retry, delay = time.After(delay), min(2*delay, lastRetry)
			} else {
				f.placed, f.start, delay = v.Version, freshet.Freshness{}, firstRetry
				if err := f.tell(v); err != nil {
					return err
				}
				f.complain(ctx, tidy())
			}
		}
		select {
		case <-f.news:
		case <-retry:
		case <-ctx.Done():
		}
	}
	return nil
}

// advance puts the newest version that the node knows in place.
func (f *follower) advance(ctx context.Context) (v freshet.Version, tidy func() error, err error) {
	need := f.start
	need.MinVersion = max(need.MinVersion, f.heard.Load(), f.shelf.Newest())
	newest, err := f.node.Resolve(ctx, f.root(), need)
	if err != nil {
		return v, nil, err
	}
	target, base, err := f.shelf.Draft()
	if err == nil {
		bar := term.NewBar("Fetching")
		opts := freshet.ReadOptions{Freshness: freshet.Freshness{MinVersion: newest.Version}, Progress: bar.Update}
		v, err = f.node.Mirror(ctx, f.ref.String()+"/", target, base, opts) // the slash guards a last space
		bar.Clear()
	}
	if err == nil {
		tidy, err = f.shelf.Switch(v.Version)
	}
	if err != nil {
		return v, nil, fmt.Errorf("version %d is not in place: %w", newest.Version, err)
	}
	return v, tidy, nil
}

// complain reports a failure that the follower outlives, once. nil says that all is well.
func (f *follower) complain(ctx context.Context, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case err == nil:
		f.complaint = ""
	case ctx.Err() == nil && err.Error() != f.complaint:
		f.complaint = err.Error()
		fmt.Fprintf(os.Stderr, "freshet: %s (still following)\n", term.Escape(f.complaint))
	}
}
