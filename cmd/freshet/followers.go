package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/term"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	waitPace = 100 * time.Millisecond
	// relearnTime is how long after its start a node may still lack some followers.
	relearnTime = 5 * time.Second
	// maxNamed is how many of the followers that have not switched an error names.
	maxNamed = 20
)

// waitOptions say how to wait for a rollout.
type waitOptions struct {
	limit  time.Duration // 0 for no waiting
	expect int
}

func (o *waitOptions) addFlags(flags *pflag.FlagSet) {
	flags.Var(parsed(&o.limit, parseDuration), "wait", "wait up to `D`, such as 2m, until every follower has switched, and fail otherwise")
	flags.Var(parsed(&o.expect, parseCount), "expect", "with --wait, need `N` followers to switch, and pass over those that are lost")
}

func (o *waitOptions) check(*cobra.Command, []string) error {
	if o.expect > 0 && o.limit == 0 {
		return misusef("--expect is about waiting; add --wait, such as --wait 2m")
	}
	return nil
}

// rolloutState is what `followers` prints.
type rolloutState struct {
	Version   uint64             `json:"version"`
	Switched  int                `json:"switched"`
	Followers []freshet.Follower `json:"followers"`
	// Pending is those of the followers that have not switched.
	Pending []freshet.Follower `json:"pending"`
}

func (a *app) followersCommand() *cobra.Command {
	var wait waitOptions
	cmd := &cobra.Command{
		Use:   "followers LABEL",
		Short: "List who follows a name, or wait until they have switched",
		Long: `List each "get --follow" of a name that this node publishes, and the version that it
is on. One has switched once the newest version is in place and its --exec has succeeded.`,
		Example: "  freshet followers site\n  freshet followers site --wait 2m --expect 40",
		Args:    oneRef,
		PreRunE: wait.check,
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			v, err := node.Resolve(ctx, args[0], freshet.Freshness{})
			if err != nil {
				return err
			}
			s, err := wait.await(ctx, node, args[0], v.Version)
			if s == nil {
				return err
			}
			return errors.Join(a.print(s, s.describe), err)
		}),
	}
	wait.addFlags(cmd.Flags())
	return cmd
}

// await returns the state even if time has run out.
func (o *waitOptions) await(ctx context.Context, node control.Client, ref string, version uint64) (*rolloutState, error) {
	status, err := node.Status(ctx)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(o.limit); ; {
		followers, err := node.Followers(ctx, ref)
		if err != nil {
			return nil, err
		}
		s, awaited := &rolloutState{Version: version, Followers: orEmpty(followers), Pending: []freshet.Follower{}}, 0
		for _, f := range followers {
			if f.Version >= version && f.State == "ready" {
				s.Switched++
			} else if s.Pending = append(s.Pending, f); f.State != "lost" || o.expect == 0 {
				awaited++
			}
		}
		late, done := time.Now().After(deadline), awaited == 0 && s.Switched >= max(o.expect, 1)
		switch {
		case o.limit == 0, done && (late || o.expect > 0 || time.Since(status.Started) > relearnTime):
			return s, nil
		case late:
			return s, o.failure(s)
		case !work.Sleep(ctx, waitPace):
			return nil, context.Cause(ctx)
		}
	}
}

func (o *waitOptions) failure(s *rolloutState) error {
	if len(s.Followers) == 0 {
		return fmt.Errorf("no follower has reported within %v; start one with `freshet get NAME -o PATH --follow`", o.limit)
	}
	var pending []string
	for _, f := range s.Pending[:min(len(s.Pending), maxNamed)] {
		pending = append(pending, fmt.Sprintf("%s:%s is %s, on version %d", f.Host, f.Path, standing(f), f.Version))
	}
	if len(s.Pending) > maxNamed {
		pending = append(pending, fmt.Sprintf("`freshet followers` lists %d more", len(s.Pending)-maxNamed))
	}
	if missing := o.expect - len(s.Followers); missing > 0 {
		pending = append(pending, fmt.Sprintf("%d never reported", missing))
	}
	return fmt.Errorf("after %v, %d of %s had switched to version %d: %s",
		o.limit, s.Switched, count(max(len(s.Followers), o.expect), "follower"), s.Version, strings.Join(pending, "; "))
}

func standing(f freshet.Follower) string {
	if f.Problem != "" {
		return f.State + " (" + f.Problem + ")"
	}
	return f.State
}

func (s *rolloutState) describe(w io.Writer) {
	if len(s.Followers) > 0 {
		fmt.Fprint(w, "HOST\tPATH\tVERSION\tSTATE\n")
	}
	for _, f := range s.Followers {
		fmt.Fprintf(w, "%s\t%s\t%d\t%s\n", term.Escape(f.Host), term.Escape(f.Path), f.Version, term.Escape(standing(f)))
	}
	fmt.Fprintf(w, "%d of %s on version %d.\n", s.Switched, count(len(s.Followers), "follower"), s.Version)
}

// afterPublishing waits for a version's rollout, if that was asked for.
func (o *waitOptions) afterPublishing(ctx context.Context, a *app, node control.Client, p freshet.Published) error {
	if o.limit == 0 {
		return nil
	}
	s, err := o.await(ctx, node, p.Name, p.Version.Version)
	if err == nil && !a.json {
		fmt.Printf("%s switched.\n", count(s.Switched, "follower"))
	}
	return err
}
