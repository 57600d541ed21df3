package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/middleware"
	"github.com/freshet-p2p/freshet/internal/ndn/daemon"
	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/ndn/producer"
	"github.com/freshet-p2p/freshet/internal/term"
)

const (
	// countersInterval is how often a forwarder logs its counters, if they have changed.
	countersInterval = time.Minute
	// bytesPerStored sets the store's limit in packets from its size, and so bounds the
	// index of a store that is full of tiny ones.
	bytesPerStored = 1 << 10
)

// ndnOptions are the flags of ndn.
type ndnOptions struct {
	daemon  daemon.Config
	content *packet.Name // nil unless the node's content is to be served
}

// ndnReady is what ndn prints once it is forwarding.
type ndnReady struct {
	Listen []string `json:"listen"`
}

func (a *app) ndnCommand() *cobra.Command {
	opts := ndnOptions{daemon: daemon.Config{Core: forward.Defaults()}}
	core := &opts.daemon.Core
	cmd := &cobra.Command{
		Use:   "ndn",
		Short: "Run a Named Data Networking forwarder",
		Long: `Run a Named Data Networking forwarder until interrupted. It binds only what --listen
names. Applications on a Unix socket or loopback TCP register prefixes as with NFD.

A URI is tcp://HOST:PORT, udp://HOST:PORT, ws://HOST:PORT or unix:///PATH. Only --content
needs a node.`,
		Example: `  freshet ndn --listen unix:///tmp/ndn.sock --listen tcp://127.0.0.1:6363
  freshet ndn --listen tcp://127.0.0.1:6364 --route /=tcp://127.0.0.1:6363
  freshet ndn --listen tcp://127.0.0.1:6363 --content /freshet`,
		Args: noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := opts.check(); err != nil {
				return err
			}
			core.StorePackets = int(min(core.StoreBytes/bytesPerStored+1, math.MaxInt32))
			opts.daemon.Version = "freshet " + thisBuild().Version
			opts.daemon.Logger = slog.New(slog.NewTextHandler(os.Stderr, nil))
			return a.ndn(cmd.Context(), opts)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(parsed(&opts.daemon.Listen, appending(&opts.daemon.Listen, parseFaceURI)), "listen", "accept faces at this `URI`; port 0 picks one; repeats")
	flags.Var(parsed(&opts.daemon.Origins, appending(&opts.daemon.Origins, parseOrigin)), "allow-origin", "let pages from this `ORIGIN`, or * for any, open a WebSocket, as those from loopback may; repeats")
	flags.Var(parsed(&opts.daemon.Routes, appending(&opts.daemon.Routes, parseRoute)), "route", "keep a static route, as `/PREFIX=URI`; repeats, and the earlier is preferred")
	flags.Var(parsed(&opts.daemon.Strategies, appending(&opts.daemon.Strategies, parseStrategy)), "strategy", "choose multicast or best-route, as `/PREFIX=STRATEGY`; repeats (default /=best-route)")
	flags.Var(parsed(&core.Regions, appending(&core.Regions, parseRegion)), "region", "take forwarding hints for this `/NAME` to have arrived; repeats")
	flags.Var(parsed(&opts.daemon.Allowed, appending(&opts.daemon.Allowed, parseAllowance)), "allow-face", "let commands over loopback TCP make faces to this `URI`, or range such as 192.0.2.0/24; repeats")
	flags.Var(parsed(&opts.content, parsePrefix), "content", "serve the running node's files under this `/PREFIX`")
	flags.StringVar(&core.Scheme, "scheme", core.Scheme, "the caching `SCHEME`: "+strings.Join(forward.Schemes(), ", "))
	flags.Var(parsed(&core.StoreBytes, parseSize), "store", "the `SIZE` of the content store, in memory (default "+size(core.StoreBytes)+")")
	flags.Uint8Var(&core.TTL, "hash-ttl", core.TTL, "the `HOPS` of the hash phase and of a hash-interest; 0 turns both off")
	flags.BoolVar(&core.Collector, "collector", false, "draw Data whose names hash near this forwarder's ID from nearby stores")
	flags.Var(parsed(&core.CollectorID, parseCollectorID), "collector-id", "the collector's `ID`, a 64-bit number (default: random)")
	flags.DurationVar(&core.CollectInterval, "collect-every", core.CollectInterval, "the `TIME` between a collector's hash-interests")
	flags.Float64Var(&core.Threshold, "threshold", core.Threshold, "the `SHARE` of all hashes that count as near a collector's ID")
	return cmd
}

func (o *ndnOptions) check() error {
	if len(o.daemon.Listen)+len(o.daemon.Routes) == 0 {
		return misusef("ndn has nothing to listen on; try `freshet ndn --listen tcp://127.0.0.1:6363`")
	}
	if len(o.daemon.Origins) > 0 && !slices.ContainsFunc(o.daemon.Listen, func(u face.URI) bool { return u.Scheme == "ws" }) {
		return misusef("--allow-origin is about WebSockets; give --listen ws://HOST:PORT too, or leave it out")
	}
	if core := o.daemon.Core; core.CollectorID != 0 && !core.Collector {
		return misusef("--collector-id is about a collector; give --collector too, or leave it out")
	}
	if err := o.daemon.Core.Check(); err != nil {
		return misuse{err}
	}
	return nil
}

func (a *app) ndn(ctx context.Context, opts ndnOptions) error {
	if opts.content != nil {
		if _, err := a.findGateway(ctx); err != nil {
			return unlessStopped(ctx, err)
		}
	}
	forwarder, err := daemon.Start(opts.daemon)
	if err != nil {
		return err
	}
	defer forwarder.Close()
	if opts.content != nil {
		forwarder.Attach(*opts.content, producer.New(*opts.content, a.findGateway, opts.daemon.Logger))
	}

	r := ndnReady{Listen: []string{}}
	for _, uri := range forwarder.Listening() {
		r.Listen = append(r.Listen, uri.String())
	}
	if err := a.print(r, r.describe); err != nil {
		return err
	}
	return logCounters(ctx, forwarder)
}

func (r ndnReady) describe(w io.Writer) {
	if len(r.Listen) == 0 {
		fmt.Fprintln(w, "Forwarding NDN between the static routes.")
		return
	}
	fmt.Fprintf(w, "Forwarding NDN on %s.\n", term.Escape(strings.Join(r.Listen, ", ")))
}

// logCounters writes them to stderr as lines of JSON, the last when ctx ends.
func logCounters(ctx context.Context, forwarder *daemon.Daemon) error {
	for logged := forwarder.Stats(); ; {
		select {
		case <-ctx.Done():
			return term.WriteJSON(os.Stderr, forwarder.Stats())
		case <-time.After(countersInterval):
			if stats := forwarder.Stats(); stats != logged {
				logged = stats
				_ = term.WriteJSON(os.Stderr, stats) // a lost log is no reason to stop forwarding
			}
		}
	}
}

func (a *app) findGateway(ctx context.Context) (string, error) {
	home, err := a.findHome()
	if err != nil {
		return "", err
	}
	status, err := control.Client{Home: home}.Status(ctx)
	if err == nil && status.Gateway == "" {
		err = errors.New("the node has no gateway to read content from; start it with `freshet serve`")
	}
	return status.Gateway, err
}

// appending makes the parser of a flag that repeats.
func appending[T any](list *[]T, parse func(string) (T, error)) func(string) ([]T, error) {
	return func(s string) ([]T, error) {
		item, err := parse(s)
		return append(*list, item), err
	}
}

func parseFaceURI(s string) (face.URI, error) {
	uri, err := face.ParseURI(s)
	if err != nil {
		return uri, misuse{err}
	}
	return uri, nil
}

func parseOrigin(s string) (string, error) {
	origin, err := middleware.ParseOrigin(s)
	if err != nil {
		return "", misuse{err}
	}
	return origin, nil
}

func parsePrefix(s string) (*packet.Name, error) {
	prefix, err := packet.ParseName(s)
	if err != nil {
		return nil, misuse{err}
	}
	return &prefix, nil
}

func parseRoute(s string) (daemon.Route, error) {
	// A prefix may hold = too, as in /video/v=3, so the split is at the last before the scheme's end.
	head, _, _ := strings.Cut(s, "://")
	split := strings.LastIndex(head, "=")
	if split < 0 {
		return daemon.Route{}, misusef("try /PREFIX=URI, such as /example=tcp://127.0.0.1:6363")
	}
	prefix, err := parsePrefix(s[:split])
	if err != nil {
		return daemon.Route{}, err
	}
	to, err := parseFaceURI(s[split+1:])
	if err == nil && to.Scheme != "unix" && strings.HasSuffix(to.Address, ":0") {
		err = misusef("try the port that the other forwarder listens on")
	}
	return daemon.Route{Prefix: *prefix, To: to}, err
}

func parseStrategy(s string) (forward.StrategyChoice, error) {
	split := strings.LastIndex(s, "=")
	if split < 0 {
		return forward.StrategyChoice{}, misusef("try /PREFIX=STRATEGY, such as /sync=multicast")
	}
	prefix, err := parsePrefix(s[:split])
	if err != nil {
		return forward.StrategyChoice{}, err
	}
	strategy, err := forward.ParseStrategy(s[split+1:])
	if err != nil {
		return forward.StrategyChoice{}, misuse{err}
	}
	return forward.StrategyChoice{Prefix: *prefix, Strategy: strategy}, nil
}

func parseRegion(s string) (packet.Name, error) {
	name, err := parsePrefix(s)
	if err != nil {
		return "", err
	}
	return *name, nil
}

func parseAllowance(s string) (daemon.Allowance, error) {
	allowance, err := daemon.ParseAllowance(s)
	if err != nil {
		return allowance, misuse{err}
	}
	return allowance, nil
}

func parseCollectorID(s string) (uint64, error) {
	id, err := strconv.ParseUint(s, 0, 64)
	if err != nil || id == 0 {
		return 0, misusef("try a number from 1 to 0xffffffffffffffff")
	}
	return id, nil
}
