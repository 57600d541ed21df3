//go:build linux

package main

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

const (
	minFleetBytes   = 4 * kib
	publisherCopies = "Publisher's copies"
)

var (
	fleetRollout = fleetWork("fleet", "24 followers get a version of 32 MiB over links of 20 Mbit/s, beside libtorrent", fleetCase{
		holders: 1, followers: 24, rate: 20 * wan.Mbit, size: 32 * mib, reader: byFollow, torrents: true,
		goal: fleetGoal{last: 1.5, published: 1.3}, handicapped: fleetGoal{last: 1.8, published: 1.6},
	})
	fleetStream = fleetWork("fleet-stream", "24 cold gateways stream that file in order", fleetCase{
		holders: 1, followers: 24, rate: 20 * wan.Mbit, size: 32 * mib, reader: byGateway,
		goal: fleetGoal{last: 2, published: 1.5},
	})
	fleetSmall = fleetWork("fleet-small", "48 cold gateways read 64 KiB over links of 256 KiB/s", fleetCase{
		holders: 1, followers: 48, rate: 8 * 256 * kib, size: 64 * kib, reader: byGateway,
		goal: fleetGoal{last: 12, published: 8},
	})
	slowReader = fleetWork("slow-reader", "One reader on 2 Mbit/s gets 32 MiB from three fast holders", fleetCase{
		holders: 3, followers: 1, rate: 2 * wan.Mbit, size: 32 * mib, reader: byGet,
		goal: fleetGoal{last: 1.15, received: 1.1},
	})
)

// A reader is the way in which a follower gets the version.
type reader string

const (
	byFollow  reader = "follow"
	byGet     reader = "get"
	byPin     reader = "pin"
	byGateway reader = "gateway"
)

// A handicap is what befalls a tenth of the followers, who are then not judged.
type handicap string

const (
	none   handicap = "none"
	slow   handicap = "slow"
	killed handicap = "killed"
	far    handicap = "far"

	slowdown = 10
	farDelay = 50 * time.Millisecond
)

// A fleetCase is one set-up on shaped links.
type fleetCase struct {
	holders   int // the publisher is the first; if there are more, all have fast links
	followers int
	rate      wan.Rate
	size      int64
	files     int // if not 0, in place of size
	router    string
	reader    reader
	tenth     handicap
	torrents  bool // libtorrent runs beside it
	// If origin is set, the one holder fetches from an origin, over a second link at originRate or else at rate.
	origin     originKind
	originRate wan.Rate

	goal, handicapped fleetGoal
}

// A fleetGoal has the bounds of a case, in copies or one copy's times. 0 is no bound.
type fleetGoal struct{ last, published, received float64 }

// explained says in a note what a handicap means.
var explained = map[handicap]string{
	slow:   fmt.Sprintf("have links %d times slower", slowdown),
	killed: "are killed after half of one copy's time",
	far:    fmt.Sprintf("are %v away in each direction", farDelay),
}

type fleetRows struct{ last, median, published, received, seconds, errors, requests *row }

func fleetWork(name, summary string, base fleetCase) work {
	base.router, base.tenth = "kad", none
	return work{name: name, summary: summary, cases: func(flags fleetFlags) (works []work) {
		for _, c := range flags.vary(base) {
			works = append(works, c.work(fmt.Sprintf("%s (%v)", name, c), flags))
		}
		return works
	}}
}

func (c fleetCase) String() string {
	load := humanize.IBytes(uint64(c.size))
	if c.files > 0 {
		load = fmt.Sprint(c.files, " files")
	}
	text := fmt.Sprintf("%d × %s, %s, %.4g Mbit/s, %s", c.followers, c.reader, load, float64(c.rate)/float64(wan.Mbit), c.router)
	if c.originRate != 0 {
		text += fmt.Sprintf(", origin at %.4g", float64(c.originRate)/float64(wan.Mbit))
	}
	if c.tenth != none {
		text += ", a tenth " + string(c.tenth)
	}
	return text
}

func (c fleetCase) work(name string, flags fleetFlags) work {
	goal := c.goal
	if c.tenth != none {
		goal = c.handicapped
	}
	bounded := func(name string, bound float64) *row {
		if bound == 0 {
			return &row{name: name}
		}
		return &row{name: name, targets: []target{atMost(bound)}}
	}
	rows := fleetRows{
		last:      bounded("Last ÷ one copy's time", goal.last),
		median:    &row{name: "Median ÷ one copy's time"},
		published: bounded(publisherCopies, goal.published),
		received:  bounded("Mean copies received", goal.received),
		seconds:   &row{name: "Until the last has it", unit: "s"},
		errors:    &row{name: "Warnings and errors logged"},
		requests:  bounded("Origin requests for the object most asked for", 1),
	}
	w := work{name: name, rows: []*row{rows.requests, rows.last, rows.median, rows.published, rows.received, rows.seconds, rows.errors}}
	enter := func(name string, start startFleet, needs ...string) {
		w.systems = append(w.systems, system{name: name, needs: append(needs, "ip", "tc"), run: func(t *trial) error {
			f := &fleet{trial: t, fleetCase: c, system: name, rows: rows, flags: flags}
			return f.run(start)
		}})
	}
	switch c.origin {
	case webOrigin:
		enter(subject, pullThrough(startFront))
		enter(nginx, pullThrough(startNginxCache), nginx)
	case registryOrigin:
		enter(subject, pullThrough(startFront), registry)
		enter(nginx, pullThrough(startNginxCache), registry, nginx)
		enter(registry, pullThrough(startRegistryProxy), registry)
	default:
		enter(subject, startFreshetFleet)
	}
	if c.torrents {
		for _, mode := range torrentModes {
			enter(mode.name, mode.start)
			if c.tenth == none {
				rows.last.targets = append(rows.last.targets, atMost(1).times(mode.name))
			}
		}
	}
	return w
}

func (c fleetCase) load(t *trial) (*rig.Set, error) {
	if c.origin == registryOrigin { // the layers are sets of their own
		return &rig.Set{Bytes: scaled(t, c.size, minFleetBytes)}, nil
	}
	if c.files > 0 {
		return t.data.Tree(t.Context(), scaled(t, c.files, 1))
	}
	return t.data.File(t.Context(), scaled(t, c.size, minFleetBytes))
}

// handicapOf spreads the tenth evenly over the order of joining. It is one follower at least, but never the only one.
func (c fleetCase) handicapOf(follower int) handicap {
	count := min(max(1, (c.followers+5)/10), c.followers-1)
	for i := range count {
		if follower == (2*i+1)*c.followers/(2*count) {
			return c.tenth
		}
	}
	return none
}

func (c fleetCase) holderLink() wan.Link {
	if c.holders > 1 {
		return wan.Link{Rate: max(holderUpload, c.rate)}
	}
	return wan.Link{Rate: c.rate}
}

func (c fleetCase) followerLink(h handicap) wan.Link {
	switch h {
	case slow:
		return wan.Link{Rate: c.rate / slowdown}
	case far:
		return wan.Link{Rate: c.rate, Delay: farDelay}
	default:
		return wan.Link{Rate: c.rate}
	}
}
