package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/follow"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/term"
)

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
	defer warnWhenDetached(ctx, node, names.Ref{Name: ref.Name}.String())()
	return follow.Run(ctx, node, ref, opts.target, follow.Options{
		Freshness: opts.read.Freshness,
		Keep:      opts.keep,
		Hook:      follow.Hook{Command: opts.hook.Command, Timeout: cmp.Or(opts.hook.Timeout, 10*time.Minute)},
		Placed:    func(v freshet.Version) error { return a.printSaved(opts.target, v) },
		Failed:    func(err error) { fmt.Fprintf(os.Stderr, "freshet: %s (still following)\n", term.Escape(advise(err))) },
	})
}
