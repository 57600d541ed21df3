package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/accesslog"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/term"
	"github.com/freshet-p2p/freshet/internal/watch"
)

// gcPercent is half of Go's default. A node's heap is mostly blocks, which have no
// pointers, so collecting more often costs little and saves a fifth of its memory.
const gcPercent = 50

// serveOptions are the flags and the argument of serve.
type serveOptions struct {
	node       freshet.Options
	gateway    freshet.GatewayOptions
	admin      adminOptions
	log        logOptions
	path       string // empty if there is nothing to publish
	publish    freshet.PublishOptions
	poll       bool
	secretFile string
	// printed is set once the node has said that it is ready, under this identity or an earlier one.
	printed *bool
}

// ready is what serve prints once it has joined and is serving.
type ready struct {
	Peer    string `json:"peer"`
	Invite  string `json:"invite"`
	Gateway string `json:"gateway"`
	Status  string `json:"status,omitempty"`
	Name    string `json:"name,omitempty"`
	URL     string `json:"url,omitempty"`

	Origins []fronted `json:"origins,omitempty"`
}

func (a *app) serveCommand() *cobra.Command {
	var opts serveOptions
	pathFlags := publishFlags(&opts.publish)
	pathFlags.BoolVar(&opts.poll, "poll", false, "look for changes several times a second, on a disk that sends no events")
	cmd := &cobra.Command{
		Use:   "serve [PATH]",
		Short: "Run a node and its HTTP gateway",
		Long: `Run a node and its HTTP gateway until interrupted. With PATH, publish that file or
folder too, and again on every change.

A new home founds a private network, unless it is given an invite with --join, or a
network's --secret and a --peer. The home remembers its network, addresses, sizes and
all the gateway's settings, so a restart needs no flags.

Each flag can also be a variable, such as FRESHET_UPLOAD_LIMIT, or a key in a TOML
file, such as upload-limit = "10MiB". A flag wins over both, and a variable over
the file.`,
		Example: `  freshet serve ./site
  freshet serve --join INVITE
  freshet serve --join INVITE --home other   # a second node on one machine
  freshet serve --gateway 0.0.0.0:8080 --cache 20GiB`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				opts.path = args[0]
				return onePath(cmd, args)
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := a.configure(cmd.Flags(), &opts.path); err != nil {
				return err
			}
			if err := checkPublishing(opts.path, pathFlags); err != nil {
				return err
			}
			if opts.node.Home, err = a.findHome(); err != nil {
				return err
			}
			if opts.secretFile != "" && opts.node.Secret != "" {
				return misusef("give either --secret or --secret-file")
			} else if opts.secretFile != "" {
				if opts.node.Secret, err = readSecret(opts.secretFile); err != nil {
					return err
				}
			}
			opts.node.Logger = opts.log.logger()
			warnOfVariables(opts.node.Logger, cmd.Flags())
			return a.serve(cmd.Context(), opts)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&opts.node.Join, "join", "", "join the network of this `INVITE`")
	flags.StringVar(&opts.node.Secret, "secret", "", "be a member of the network with this `SECRET`, from \"freshet secret new\"")
	flags.StringVar(&opts.secretFile, "secret-file", "", "read that secret from this `FILE`")
	flags.StringArrayVar(&opts.node.Peers, "peer", nil, "keep dialling `HOST[:PORT]`, which may be a DNS name for many, or none; repeats")
	flags.BoolVar(&opts.node.MDNS, "mdns", false, "look for members on the local network too")
	flags.StringArrayVar(&opts.node.Aliases, "alias", nil, "let a label stand for a name, as `LABEL=NAME`, or none; repeats")
	flags.StringArrayVar(&opts.node.Listen, "listen", nil, "accept peers on this `MULTIADDR`, or none; repeats (default: every interface, port 4747 if free)")
	flags.StringArrayVar(&opts.node.Announce, "announce", nil, "also tell peers this `MULTIADDR` or HOST:PORT, such as a forwarded port's, or none; repeats")
	addOriginFlags(flags, &opts.node)
	addGatewayFlags(flags, &opts.gateway)
	addAdminFlags(flags, &opts.admin)
	flags.StringVar(&opts.node.Router, "router", "", "the `ROUTER` of a new network: kad (the default), smallworld or walk; joiners inherit it")
	flags.Var(parsed(&opts.node.CacheBytes, parseSize), "cache", "the `SIZE` of the cache on disk (default 1GiB)")
	flags.Var(parsed(&opts.node.HoldBytes, parseSize), "hold", "the `SIZE` of the copies kept for other publishers (default 1GiB)")
	flags.Var(parsed(&opts.node.UploadLimit, parseRate), "upload-limit", "send peers at most this `SIZE` a second, or none (the default)")
	flags.BoolVar(&opts.node.NoRelay, "no-relay", false, "carry no connections between members that cannot reach each other")
	addLogFlags(flags, &opts.log)
	flags.String("config", "", "read settings from this TOML `FILE` (default: "+home.ConfigFile+" in the home, if it is there)")
	flags.AddFlagSet(pathFlags)
	return cmd
}

func checkPublishing(path string, pathFlags *pflag.FlagSet) (err error) {
	if path != "" {
		return checkPath(path)
	}
	pathFlags.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			err = misusef("--%s is about what to publish; give a PATH too, or leave it out", flag.Name)
		}
	})
	return err
}

var errCloned = errors.New("the node has taken a new identity")

// serve runs the node, and again if it takes a new identity.
func (a *app) serve(ctx context.Context, opts serveOptions) error {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	for opts.printed = new(bool); ; {
		run, stop := context.WithCancelCause(ctx)
		err := a.runNode(run, stop, opts)
		if stop(nil); err != nil || !errors.Is(context.Cause(run), errCloned) {
			return err
		}
	}
}

func (a *app) runNode(ctx context.Context, stop context.CancelCauseFunc, opts serveOptions) (err error) {
	node, err := freshet.Open(ctx, opts.node)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer func() { err = errors.Join(unlessStopped(ctx, err), node.Close()) }()
	go func() {
		select {
		case <-node.Cloned():
			stop(errCloned)
		case <-ctx.Done():
		}
	}()

	gateway, err := node.ServeGateway(opts.gateway)
	if err != nil {
		return err
	}
	statusPage, stopAdmin, err := serveAdmin(node, opts.admin, opts.node.Logger)
	if err != nil {
		return err
	}
	defer stopAdmin()
	commands, err := control.Serve(opts.node.Home, node)
	if err != nil {
		return err
	}
	defer commands.Close()

	status, err := node.Status(ctx)
	if err != nil {
		return err
	}
	if status.AccessLog == accesslog.Stdout {
		signal.Ignore(syscall.SIGPIPE) // the node outlives its log's reader
	}
	log := opts.node.Logger
	log.Info("serving", "version", thisBuild().Version, "peer", status.Peer, "peers", status.Peers, "gateway", gateway, "status", statusPage)
	defer log.Info("stopping")
	r := ready{Peer: status.Peer, Invite: node.Invite(), Gateway: gateway, Status: statusPage}
	for _, f := range status.Origins {
		r.Origins = append(r.Origins, fronted{f.Label, f.Name, pathURL(gateway, f.Name), f.Registry})
	}
	if opts.path != "" {
		return a.servePath(ctx, node, status, opts, r)
	}
	if err := a.printReady(opts, r, r.describe); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// servePath publishes the path, says that the node is ready, and follows changes.
func (a *app) servePath(ctx context.Context, node *freshet.Node, status freshet.Status, opts serveOptions, r ready) error {
	log := opts.node.Logger
	opts.publish.Exclude = slices.Concat(opts.publish.Exclude, privatePatterns(opts.path, status))
	watcher := watch.New(opts.path, watch.Options{
		Hidden:         opts.publish.Hidden,
		FollowSymlinks: opts.publish.FollowSymlinks,
		Exclude:        opts.publish.Exclude,
		Poll:           opts.poll,
		Ignore:         ownFiles(opts.node.Home, status.AccessLog),
		Logger:         log,
	})
	defer watcher.Close()

	// A node that is just starting may have no peers yet. The copies follow as they join.
	publish := func(with freshet.PublishOptions) (freshet.Published, error) {
		p, err := node.Publish(ctx, opts.path, with)
		if errors.Is(err, freshet.ErrTooFewCopies) {
			log.Warn(advise(err))
			p.Copies, err = 0, nil
		}
		return p, err
	}

	var first freshet.Published
	err := watcher.Publish(ctx, func() (err error) {
		bar, withBar := term.NewBar("Publishing"), opts.publish
		defer bar.Clear()
		withBar.Progress = bar.Update
		first, err = publish(withBar)
		return err
	})
	if err != nil {
		return err
	}
	r.Name, r.URL = first.Name, pathURL(r.Gateway, first.Name)
	err = a.printReady(opts, r, func(w io.Writer) {
		describePublished(w, first, status)
		fmt.Fprintf(w, "Every change to %s is published.\n\n", term.Escape(opts.path))
		r.describe(w)
	})
	if err != nil {
		return err
	}

	watcher.Follow(ctx, func() error {
		p, err := publish(opts.publish)
		if err == nil && p.Changed {
			log.Info("published", "label", p.Label, "version", p.Version.Version, "cid", p.CID)
		}
		return err
	})
	return nil
}

// printReady prints only once, as scripts expect.
func (a *app) printReady(opts serveOptions, r ready, describe func(io.Writer)) error {
	if *opts.printed {
		return nil
	}
	*opts.printed = true
	return a.print(r, describe)
}

func (r ready) describe(w io.Writer) {
	fmt.Fprintf(w, "Serving on %s as peer %s.\n", r.Gateway, r.Peer)
	for _, f := range r.Origins {
		f.describe(w)
	}
	if r.Status != "" {
		fmt.Fprintf(w, "See it working at %s\n", r.Status)
	}
	fmt.Fprintf(w, "To add a peer, run this (on this machine, with --home DIR). Keep the invite secret.\n\n")
	fmt.Fprintf(w, "  freshet serve --join %s\n\n", r.Invite)
}

// unlessStopped is for commands that run until a signal, which is then no failure.
func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}
