// Package follow keeps a path equal to the newest version of a name. The path is a link
// that is switched in one step, and the node only fills the next version, so a follower
// outlives its node.
package follow

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/freshet-p2p/freshet"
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

// Node is what is asked of a [freshet.Node], in this process or another.
type Node interface {
	Resolve(ctx context.Context, ref string, f freshet.Freshness) (freshet.Version, error)
	Mirror(ctx context.Context, ref, target, base string, opts freshet.ReadOptions) (freshet.Version, error)
	ReportFollower(ctx context.Context, ref string, f freshet.Follower) error
	// Watch hands each version to see, and returns why it ended.
	Watch(ctx context.Context, ref string, see func(freshet.Version) error) error
}

// Options set up a [Run].
type Options struct {
	// Freshness is what the first version must meet, besides the reference's own guarantee.
	Freshness freshet.Freshness
	// Keep is how many older releases stay, from 1.
	Keep int
	Hook Hook
	// Placed hears of each version once it is in place. Its error ends the run.
	Placed func(freshet.Version) error
	// Failed hears of a failure that the run outlives, unless it repeats the last.
	Failed func(error)
}

// Run keeps path equal to ref, which starts with a name, until ctx ends. It shows a
// [term.Bar] while it fetches.
func Run(ctx context.Context, node Node, ref names.Ref, path string, opts Options) error {
	start, err := ref.Guarantee(overlay.Guarantee(opts.Freshness))
	if err != nil {
		return err
	}
	releases, err := openReleaseDir(path, ref.Name.String())
	if err != nil {
		return err
	}
	defer releases.Close()
	f := &follower{node: node, releases: releases, ref: ref, start: freshet.Freshness(start), opts: opts, news: make(chan struct{}, 1), standings: make(chan standing, 1)}
	shown, _ := releases.shown() // it has just passed
	f.shown = shown.version

	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watching.Go(func() { f.watch(ctx) })
	watching.Go(func() { f.report(ctx, standing{version: shown.version, state: "switching"}) })
	return f.run(ctx)
}

// follower keeps a path equal to the newest version of a reference.
type follower struct {
	node     Node
	releases *releaseDir
	ref      names.Ref         // starts with a name
	start    freshet.Freshness // what the first version must meet
	opts     Options

	standings chan standing // the newest that is yet to be reported
	shown     uint64        // the version that the path leads to
	placed    uint64        // the version that this run last put in place
	heard     atomic.Uint64 // the newest version that the node has told of
	news      chan struct{} // the node has told of one

	mu        sync.Mutex
	complaint string // the last, which is not repeated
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
			if v, prune, err := f.advance(ctx); err != nil {
				f.complain(ctx, err)
				f.stand(standing{f.shown, "failed", err})
				retry, delay = time.After(delay), min(2*delay, lastRetry)
			} else {
				f.placed, f.start, delay = v.Version, freshet.Freshness{}, firstRetry
				if err := f.opts.Placed(v); err != nil {
					return err
				}
				f.complain(ctx, errors.Join(f.runHook(ctx, v), prune()))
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

// runHook is not tried again if it fails, since it may have done half of its work.
func (f *follower) runHook(ctx context.Context, v freshet.Version) error {
	previous := f.shown
	if f.shown = v.Version; f.opts.Hook.Command != "" {
		f.stand(standing{version: v.Version, state: "switching"})
	}
	if err := f.opts.Hook.run(ctx, v, f.releases.link, previous); err != nil {
		f.stand(standing{v.Version, "failed", err})
		return err
	}
	f.stand(standing{version: v.Version, state: "ready"})
	return nil
}

// advance puts the newest version that the node knows in place.
func (f *follower) advance(ctx context.Context) (v freshet.Version, prune func() error, err error) {
	need := f.start
	need.MinVersion = max(need.MinVersion, f.heard.Load(), f.releases.newest())
	newest, err := f.node.Resolve(ctx, f.root(), need)
	if err != nil {
		return v, nil, err
	}
	target, base, err := f.releases.draft()
	if err == nil {
		bar := term.NewFetchBar("Fetching")
		opts := freshet.ReadOptions{Freshness: freshet.Freshness{MinVersion: newest.Version}, Progress: bar.Update}
		v, err = f.node.Mirror(ctx, f.ref.String()+"/", target, base, opts) // the slash guards a last space
		bar.Clear()
	}
	if err == nil {
		prune, err = f.releases.switchTo(v.Version, max(f.opts.Keep, 1))
	}
	if err != nil {
		return v, nil, fmt.Errorf("version %d is not in place: %w", newest.Version, err)
	}
	return v, prune, nil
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
		f.opts.Failed(err)
	}
}
