package main

import (
	"cmp"
	"math"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
)

// parsedFlag is a flag whose text is checked as the command line is read.
type parsedFlag[T any] struct {
	text  string
	value *T
	parse func(string) (T, error) // fails with a misuse that gives the mend
}

func parsed[T any](value *T, parse func(string) (T, error)) pflag.Value {
	return &parsedFlag[T]{value: value, parse: parse}
}

func (f *parsedFlag[T]) String() string { return f.text }
func (f *parsedFlag[T]) Type() string   { return "value" }

func (f *parsedFlag[T]) Set(text string) (err error) {
	f.text = text
	*f.value, err = f.parse(text)
	return err
}

func parseSize(s string) (int64, error) {
	size, err := humanize.ParseBytes(s)
	// ParseBytes skips commas, and so would read 1,5GiB as 15.
	if err != nil || size == 0 || size > math.MaxInt64 || strings.Contains(s, ",") {
		return 0, misusef("try a size above zero, such as 64MiB or 1.5GB")
	}
	return int64(size), nil
}

func parseRate(s string) (int64, error) {
	if s == "none" || s == "0" {
		return freshet.NoUploadLimit, nil
	}
	// Mbps and Mb/s are bits, which ParseBytes would read as bytes or not at all.
	rate, err := parseSize(strings.TrimSuffix(s, "/s"))
	if err != nil || strings.HasSuffix(s, "b/s") || rate < mesh.MinUploadLimit {
		return 0, misusef("try bytes a second from 64KiB, such as 10MiB or 1.5MB/s, or none")
	}
	return rate, nil
}

func parseCount(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return 0, misusef("give a whole number from 1")
	}
	return n, nil
}

func parseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if err != nil || d <= 0 {
		return 0, misusef("give a time with its unit, such as 30s or 2m")
	}
	return d, nil
}

func parseKeep(s string) (int, error) {
	keep, err := strconv.Atoi(s)
	if err != nil || keep < 1 || keep > home.MaxKeep {
		return 0, misusef("try a number of versions from 1 to %d", home.MaxKeep)
	}
	return keep, nil
}

func parseCopies(s string) (int, error) {
	count, err := strconv.Atoi(s)
	if err != nil || count < 0 || count > copies.MaxCopies {
		return 0, misusef("try a number of other peers from 0 to %d", copies.MaxCopies)
	}
	return cmp.Or(count, freshet.NoCopies), nil
}

func parseLabel(s string) (string, error) { return s, checkLabel(s) }

func parseHostPort(s string) (string, error) {
	_, port, err := net.SplitHostPort(s)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", misusef("try HOST:PORT, such as 127.0.0.1:8080")
	}
	return s, nil
}

// publishFlags are those of publish, which serve has too.
func publishFlags(opts *freshet.PublishOptions) *pflag.FlagSet {
	flags := pflag.NewFlagSet("publish", pflag.ContinueOnError)
	flags.Var(parsed(&opts.Label, parseLabel), "name", "this node's `LABEL` for the name (default: the last part of PATH)")
	flags.Var(parsed(&opts.Keep, parseKeep), "keep", "keep the last `N` versions readable (remembered; default 10)")
	flags.Var(parsed(&opts.Copies, parseCopies), "copies", "have `N` other peers keep the newest version whole (remembered; default 0)")
	flags.BoolVar(&opts.Hidden, "hidden", false, "include dotfiles")
	flags.StringArrayVar(&opts.Exclude, "exclude", nil, "leave out what matches this `PATTERN`, as in .freshetignore or .gitignore; repeats")
	flags.BoolVar(&opts.FollowSymlinks, "follow-symlinks", false, "store what symbolic links point to, in place of the links")
	flags.BoolVar(&opts.Reread, "reread", false, "read every file, even those that look unchanged")
	return flags
}

// withFreshness gives cmd the flags of a guarantee, and fills in f before it runs.
func withFreshness(f *freshet.Freshness, cmd *cobra.Command) *cobra.Command {
	flags := cmd.Flags()
	flags.String("fresh", "", "the guarantee, by `WORD`: any, session (the default) or latest")
	flags.String("max-age", "", "need the publisher's confirmation from within the last `D`, such as 30s")
	flags.String("min-version", "", "need version `N` or later")
	flags.String("version", "", "need exactly version `N`")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		g, err := names.ParseGuarantee(func(name string) string { return flags.Lookup(name).Value.String() })
		if err != nil {
			return misusef("--%w", err) // each error starts with the flag's name
		}
		*f = freshet.Freshness(g)
		return nil
	}
	return cmd
}
