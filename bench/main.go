//go:build linux

// Bench runs freshet beside its peers, in a network namespace that has only loopback,
// and prints how they compare. It needs Linux. From the root of the checkout:
//
//	go -C bench run . [flags] [WORK...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"
)

const (
	maxRounds = 100
	// minScale leaves the smallest data set a few files.
	minScale = 0.001
)

type options struct {
	freshet string
	rounds  int
	scale   float64
	timeout time.Duration
	json    bool
	works   []work
	systems []string // none means all
}

func main() { os.Exit(run()) }

func run() int {
	opts, err := parse(os.Args[1:])
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		return 2
	}
	// With SIGPIPE caught, a closed stdout or stderr still lets us clean up. It is no reason
	// to stop, since a write to any closed socket raises it too.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	if folder := os.Getenv(folderVariable); folder != "" {
		err = measure(ctx, opts, folder)
	} else {
		err = isolate(ctx, opts)
	}
	if err == nil {
		return 0
	}
	if !errors.Is(err, errReported) {
		fmt.Fprintln(os.Stderr, "bench:", err)
	}
	return 1
}

func parse(args []string) (options, error) {
	var opts options
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	flags.StringVar(&opts.freshet, "freshet", "", "measure the program at this `path`, instead of building the checkout")
	flags.IntVar(&opts.rounds, "rounds", 3, "how often to run each work")
	flags.Float64Var(&opts.scale, "scale", 1, "shrink data and durations by this `factor`, such as 0.05, for a quick try")
	flags.DurationVar(&opts.timeout, "timeout", 10*time.Minute, "the longest that one system may take for one round of a work")
	flags.BoolVar(&opts.json, "json", false, "print JSON, with every sample, instead of Markdown")
	flags.StringVar(&logPath, "trace", defaultLog, "replay the web log at this `path`")
	listFlag(flags, &opts.systems, "systems", "run only the systems with these `names`, such as freshet", func(s string) (string, error) { return s, nil })
	var fleet fleetFlags
	fleet.define(flags)
	flags.Usage = func() {
		out := flags.Output()
		fmt.Fprint(out, "usage: go -C bench run . [flags] [WORK...]\n\nWorks (all by default):\n")
		for _, w := range works {
			fmt.Fprintf(out, "  %-17s %s\n", w.name, w.summary)
		}
		fmt.Fprint(out, "\nipfs, nginx, docker-registry, wrk, ip and tc come from PATH. Data goes in TMPDIR, which should be on a disk.\n\nFlags:\n")
		flags.PrintDefaults()
	}
	// Flags may follow works.
	for _ = flags.Parse(args); flags.NArg() > 0; _ = flags.Parse(flags.Args()[1:]) {
		i := slices.IndexFunc(works, func(w work) bool { return w.name == flags.Arg(0) })
		if i < 0 {
			return opts, fmt.Errorf("no work is called %q; --help lists them", flags.Arg(0))
		}
		if !slices.ContainsFunc(opts.works, func(w work) bool { return w.name == works[i].name }) {
			opts.works = append(opts.works, works[i])
		}
	}
	if opts.works == nil {
		opts.works = works
	}
	opts.works = expand(opts.works, fleet)
	for _, name := range opts.systems {
		named := func(s system) bool { return s.name == name }
		if !slices.ContainsFunc(opts.works, func(w work) bool { return slices.ContainsFunc(w.systems, named) }) {
			return opts, fmt.Errorf("none of these works has a system called %q; try --systems %s", name, subject)
		}
	}
	switch {
	case opts.rounds < 1 || opts.rounds > maxRounds:
		return opts, fmt.Errorf("--rounds is %d; try 1 to %d", opts.rounds, maxRounds)
	case !(opts.scale >= minScale && opts.scale <= 1):
		return opts, fmt.Errorf("--scale is %v; try %v to 1", opts.scale, minScale)
	case opts.timeout <= 0:
		return opts, fmt.Errorf("--timeout is %v; try 10m", opts.timeout)
	}
	return opts, nil
}
