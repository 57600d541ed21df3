package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/follow"
	"github.com/freshet-p2p/freshet/internal/names"
)

const (
	// noRoom is a size that no block fits in. An ephemeral client with no cache writes a
	// download once, and one that holds no copies takes none away with it.
	noRoom = 1
	// leaveWait is how long an ephemeral client gets to stop after a signal. It takes longer
	// only when it is stuck writing to a pipe that nobody reads.
	leaveWait = 2 * time.Second
)

// source is the node that get reads through: the home's, or an ephemeral client.
type source interface {
	follow.Node
	Attachment(ctx context.Context, ref string) (freshet.Attachment, error)
	Copy(ctx context.Context, ref string, w io.Writer, opts freshet.ReadOptions) (freshet.Version, error)
	Export(ctx context.Context, ref, target string, opts freshet.ReadOptions) (freshet.Version, error)
}

// withSource calls use with an ephemeral client if there is an invite, and else with the
// home's node. FRESHET_JOIN counts only if none is running there.
func (a *app) withSource(ctx context.Context, invite string, ref names.Ref, use func(context.Context, source) error) error {
	if invite == "" {
		home, err := a.findHome()
		if node := (control.Client{Home: home}); err == nil && node.Running(ctx) {
			return use(ctx, node)
		}
		if invite = os.Getenv("FRESHET_JOIN"); invite == "" {
			return cmp.Or(err, fmt.Errorf("no node is running in %q; start one with `freshet serve`, choose another --home, or do without one with --join INVITE", home))
		}
	}
	if ref.Label != "" {
		return misusef("%q is a label, which only its publisher's node knows; with an invite, give the name (/ipns/k51…)", ref.Label)
	}
	return withEphemeralClient(ctx, invite, use)
}

// withEphemeralClient runs a node that listens nowhere and keeps nothing, while use runs.
func withEphemeralClient(ctx context.Context, invite string, use func(context.Context, source) error) (err error) {
	// Either of these would end the process with the home left behind.
	signal.Ignore(syscall.SIGPIPE)
	if !signal.Ignored(syscall.SIGHUP) {
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer stop()
	}

	home, err := os.MkdirTemp("", "freshet-passing-")
	if err != nil {
		return fmt.Errorf("make a temporary home: %w; set TMPDIR to a folder that you can write to", err)
	}
	defer func() { err = cmp.Or(err, os.RemoveAll(home)) }()
	node, err := freshet.Open(ctx, freshet.Options{Home: home, Join: invite, Listen: []string{"none"}, CacheBytes: noRoom, HoldBytes: noRoom})
	if err != nil {
		return err
	}

	done := make(chan error, 1)
	go func() {
		err := use(ctx, ephemeralClient{node})
		if err != nil && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		done <- cmp.Or(err, node.Close())
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(leaveWait):
		return context.Cause(ctx)
	}
}

// ephemeralClient is a node in this process, as a [source].
type ephemeralClient struct{ *freshet.Node }

func (n ephemeralClient) Watch(ctx context.Context, ref string, see func(freshet.Version) error) error {
	for v, err := range n.Node.Watch(ctx, ref) {
		if err == nil {
			err = see(v)
		}
		if err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}
