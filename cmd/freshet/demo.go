package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet/internal/admin"
	"github.com/freshet-p2p/freshet/internal/demo"
)

// A demo stops by itself, in case it is forgotten.
const (
	defaultDemoTime = 10 * time.Minute
	maxDemoTime     = 24 * time.Hour
)

// demoReady is what demo prints once its peers are running.
type demoReady struct {
	Peers  int    `json:"peers"`
	Status string `json:"status"`
	Name   string `json:"name"`
	URL    string `json:"url"`
}

func (a *app) demoCommand() *cobra.Command {
	duration, port := defaultDemoTime, uint16(0)
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a dozen peers share a site and its updates",
		Long: `Run a dozen real peers in this process, with a page that shows them working. One
publishes a site and keeps changing it. The others read it, through caches that are
each too small for it.

They listen on loopback only, and live in a temporary folder that is removed at the
end. Your own node and its home are not touched.`,
		Example: `  freshet demo
  freshet demo --duration 30s --json`,
		Args: noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return a.demo(cmd.Context(), duration, port) },
	}
	cmd.Flags().Var(parsed(&duration, parseDemoTime), "duration", "stop after `D` (default 10m)")
	cmd.Flags().Uint16Var(&port, "port", 0, "serve the page on this `PORT` of loopback (default: any free one)")
	return cmd
}

func parseDemoTime(s string) (time.Duration, error) {
	d, err := time.ParseDuration(s)
	if err != nil || d <= 0 || d > maxDemoTime {
		return 0, misusef("try a time such as 30s or 5m, up to %.0fh", maxDemoTime.Hours())
	}
	return d, nil
}

func (a *app) demo(ctx context.Context, duration time.Duration, port uint16) (err error) {
	// A closed terminal or pipe must not leave the folder behind.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP)
	defer stop()

	network, err := demo.Start(ctx, demo.Default)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer func() { err = errors.Join(err, network.Close()) }()
	page, err := admin.Serve(network.Publisher(), admin.Options{Addr: fmt.Sprint("127.0.0.1:", port), Demo: network})
	if err != nil {
		return fmt.Errorf("%w; choose another --port, or leave it out", err)
	}
	defer page.Close()

	r := demoReady{Peers: demo.Default.Peers, Status: page.URL, Name: network.Name, URL: network.URL}
	err = a.print(r, func(w io.Writer) {
		fmt.Fprintf(w, "%d peers are running on this machine. One publishes a site of %s, and the\n", r.Peers, size(network.SiteBytes))
		fmt.Fprintf(w, "others read it, each with a cache of only %s.\n\n", size(network.CacheBytes))
		fmt.Fprintf(w, "  Watch them\t%s\n  The site\t%s\n\n", r.Status, r.URL)
		fmt.Fprintf(w, "The demo stops at %s, or at Ctrl-C, and leaves nothing behind.\n\n", time.Now().Add(duration).Format(time.TimeOnly))
	})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, duration)
	defer cancel()
	return network.Run(ctx, func(u demo.Update) error {
		return a.print(u, func(w io.Writer) { describeUpdate(w, u) })
	})
}

func describeUpdate(w io.Writer, u demo.Update) {
	reached := "all"
	if u.Reached < len(u.Arrivals) {
		reached = fmt.Sprint(u.Reached, " of")
	}
	fmt.Fprintf(w, "Version %d reached %s %d peers in %d ms.", u.Version, reached, len(u.Arrivals), u.Millis)
	if u.Reads > 0 {
		fmt.Fprintf(w, " Of %s read, the publisher sent %.0f%%.", size(u.ReadBytes), 100*float64(u.PublisherBytes)/float64(u.ReadBytes))
	}
	if u.Failures > 0 {
		fmt.Fprintf(w, " %s failed.", count(u.Failures, "read"))
	}
	fmt.Fprintln(w)
}
