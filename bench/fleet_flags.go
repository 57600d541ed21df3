//go:build linux

package main

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

// fleetFlags vary the works on shaped links. What is not given keeps each work's default.
type fleetFlags struct {
	followers, files []int
	rates            []wan.Rate
	originRates      []wan.Rate
	sizes            []int64
	routers          []string
	readers          []reader
	tenths           []handicap
	logs             string
	times            bool
}

func (f *fleetFlags) define(flags *flag.FlagSet) {
	listFlag(flags, &f.followers, "followers", "fleets: the `numbers` of followers, such as 8,24,48; every combination of lists is run", count(1, 200))
	listFlag(flags, &f.files, "files", "fleets: send these `numbers` of files of 1 to 32 KiB, in place of one of --size", count(1, 1e6))
	listFlag(flags, &f.rates, "rate", "fleets: the links' `rates` in Mbit/s", parseRate)
	listFlag(flags, &f.originRates, "origin-rate", "fleets: the `rates` of an origin's link in Mbit/s, if not that of the others", parseRate)
	listFlag(flags, &f.sizes, "size", "fleets: the file's `sizes`, such as 32MiB", parseSize)
	listFlag(flags, &f.routers, "router", "fleets: the `routers`, of kad, smallworld and walk", oneOf("kad", "smallworld", "walk"))
	listFlag(flags, &f.readers, "reader", "fleets: the `ways` to read, of follow, get, pin and gateway", oneOf(byFollow, byGet, byPin, byGateway))
	listFlag(flags, &f.tenths, "tenth", "fleets: the `handicaps` of a tenth of the followers, of none, slow, killed and far", oneOf(none, slow, killed, far))
	flags.StringVar(&f.logs, "logs", "", "fleets: keep each host's log under this `folder`")
	flags.BoolVar(&f.times, "times", false, "fleets: print each follower's time and traffic as it finishes")
}

// vary gives every combination of the flags' values.
func (f fleetFlags) vary(base fleetCase) []fleetCase {
	cases := []fleetCase{base}
	cases = cross(cases, f.followers, func(c *fleetCase, v int) { c.followers = v })
	cases = cross(cases, f.rates, func(c *fleetCase, v wan.Rate) { c.rate = v })
	if f.files != nil && base.origin == "" {
		cases = cross(cases, f.files, func(c *fleetCase, v int) { c.files = v })
	} else {
		cases = cross(cases, f.sizes, func(c *fleetCase, v int64) { c.size = v })
	}
	cases = cross(cases, f.routers, func(c *fleetCase, v string) { c.router = v })
	if base.origin == "" {
		cases = cross(cases, f.readers, func(c *fleetCase, v reader) { c.reader = v })
	} else {
		cases = cross(cases, f.originRates, func(c *fleetCase, v wan.Rate) { c.originRate = v })
	}
	return cross(cases, f.tenths, func(c *fleetCase, v handicap) { c.tenth = v })
}

func cross[T any](cases []fleetCase, values []T, set func(*fleetCase, T)) (all []fleetCase) {
	if values == nil {
		return cases
	}
	for _, c := range cases {
		for _, v := range values {
			set(&c, v)
			all = append(all, c)
		}
	}
	return all
}

// listFlag defines a flag that takes values with commas between them.
func listFlag[T comparable](flags *flag.FlagSet, list *[]T, name, usage string, parse func(string) (T, error)) {
	flags.Func(name, usage, func(text string) error {
		for item := range strings.SplitSeq(text, ",") {
			value, err := parse(item)
			if err != nil {
				return err
			}
			if !slices.Contains(*list, value) {
				*list = append(*list, value)
			}
		}
		return nil
	})
}

func oneOf[T ~string](words ...T) func(string) (T, error) {
	return func(text string) (T, error) {
		if !slices.Contains(words, T(text)) {
			return "", fmt.Errorf("try one of %v", words)
		}
		return T(text), nil
	}
}

func count(least, most int) func(string) (int, error) {
	return func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("try %d to %d", least, most)
		}
		return n, nil
	}
}

func parseRate(text string) (wan.Rate, error) {
	const least, most = 0.1, 10_000
	if mbit, err := strconv.ParseFloat(text, 64); err == nil && mbit >= least && mbit <= most {
		return wan.Rate(mbit * float64(wan.Mbit)), nil
	}
	return 0, fmt.Errorf("try %v to %v", least, most)
}

func parseSize(text string) (int64, error) {
	const least, most = minFleetBytes, 64 << 30
	size, err := humanize.ParseBytes(text)
	if err != nil || size < least || size > most {
		return 0, fmt.Errorf("try %s to %s", humanize.IBytes(least), humanize.IBytes(most))
	}
	return int64(size), nil
}
