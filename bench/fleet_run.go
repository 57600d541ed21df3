//go:build linux

package main

import (
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

// fleetRest lets the traffic of setting up end before the clock starts.
const fleetRest = 2 * time.Second

// A fleet is one system's trial of a case.
type fleet struct {
	*trial
	fleetCase
	system string
	rows   fleetRows
	flags  fleetFlags

	set   *rig.Set
	hosts []*fleetHost // the holders, then the followers
	// upstream is the holder's origin, if it has one.
	upstream *originServer
}

type fleetHost struct {
	*wan.Station
	name     string
	handicap handicap
	log      *os.File
	before   wan.Traffic
	took     time.Duration

	// The system sets these for each follower. await returns once it has the whole set.
	await, verify func() error
	kill          func()
}

// A startFleet starts a system on every host. Its release lets the followers have the set,
// and says from when they could.
type startFleet func(*fleet) (release func() (time.Time, error), err error)

func (f *fleet) run(start startFleet) (err error) {
	if f.set, err = f.load(f.trial); err != nil {
		return err
	}
	bridge, err := wan.NewBridge()
	if err != nil {
		return skipped(err.Error())
	}
	defer bridge.Close()
	if err := f.addHosts(bridge); err != nil {
		return skipped(err.Error())
	}
	defer f.closeLogs()
	if err := f.openLogs(); err != nil {
		return err
	}
	release, err := start(f)
	if err != nil {
		return err
	}
	syscall.Sync()
	if err := f.Sleep(fleetRest); err != nil {
		return err
	}
	for _, h := range f.hosts {
		if h.before, err = h.Traffic(); err != nil {
			return err
		}
	}
	cpu := f.CPU()
	began, err := release()
	if err != nil {
		return err
	}
	if err := f.awaitJudged(began); err != nil {
		return err
	}
	f.cpu[f.rows.seconds] = f.CPU() - cpu
	if err := f.recordFigures(); err != nil {
		return err
	}
	if err := f.recordComplaints(); err != nil {
		return err
	}
	return each(f.judged(), func(_ int, h *fleetHost) error { return h.blame(h.verify()) })
}

func (f *fleet) addHosts(bridge *wan.Bridge) (err error) {
	for i := range f.holders + f.followers {
		h, link := &fleetHost{name: fmt.Sprint("holder-", i), handicap: none}, f.holderLink()
		if follower := i - f.holders; follower >= 0 {
			h.name, h.handicap = fmt.Sprintf("follower-%02d", follower), f.handicapOf(follower)
			link = f.followerLink(h.handicap)
		}
		if h.Station, err = bridge.Add(link); err != nil {
			return err
		}
		f.hosts = append(f.hosts, h)
	}
	return nil
}

func (f *fleet) judged() []*fleetHost {
	return slices.DeleteFunc(slices.Clone(f.hosts[f.holders:]), func(h *fleetHost) bool { return h.handicap != none })
}

func (f *fleet) oneCopy() time.Duration { return f.rate.TimeFor(f.set.Bytes) }

// awaitJudged has every follower read, but waits for none that has a handicap.
func (f *fleet) awaitJudged(began time.Time) error {
	var group errgroup.Group
	for _, h := range f.hosts[f.holders:] {
		read := func() error {
			err := h.await()
			h.took = time.Since(began)
			if f.flags.times && (err == nil || h.handicap == none) {
				f.printTime(h, err)
			}
			return h.blame(err)
		}
		if h.handicap == none {
			group.Go(read)
		} else {
			go func() { _ = read() }()
		}
		if h.handicap == killed {
			defer time.AfterFunc(time.Until(began.Add(f.oneCopy()/2)), h.kill).Stop()
		}
	}
	return group.Wait()
}

func (f *fleet) printTime(h *fleetHost, failure error) {
	outcome := "done"
	if failure != nil {
		outcome = "unfinished"
	}
	sent, received, _ := f.copies(h)
	published, _, _ := f.copies(f.hosts[0])
	fmt.Fprintf(os.Stderr, "%s (%v, handicap %s): %s at %.2f s, %.2f × one copy; copies: received %.2f, sent %.2f, publisher %.2f\n",
		h.name, h.Addr, h.handicap, outcome, h.took.Seconds(), h.took.Seconds()/f.oneCopy().Seconds(), received, sent, published)
}

// copies is a host's traffic since the release, over the set's size.
func (f *fleet) copies(h *fleetHost) (sent, received float64, err error) {
	now, err := h.Traffic()
	size := float64(f.set.Bytes)
	return float64(now.Sent-h.before.Sent) / size, float64(now.Received-h.before.Received) / size, err
}

func (f *fleet) recordFigures() error {
	// With a handicap some are still reading, and to wait would count their traffic.
	if f.tenth == none {
		if err := f.Sleep(holderDrain); err != nil {
			return err
		}
	}
	var seconds []float64
	var total float64
	for _, h := range f.judged() {
		_, received, err := f.copies(h)
		if err != nil {
			return err
		}
		seconds, total = append(seconds, h.took.Seconds()), total+received
	}
	published, _, err := f.copies(f.hosts[0])
	oneCopy := f.oneCopy().Seconds()
	f.record(f.rows.last, slices.Max(seconds)/oneCopy)
	f.record(f.rows.median, median(seconds)/oneCopy)
	f.record(f.rows.published, published)
	f.record(f.rows.received, total/float64(len(seconds)))
	f.record(f.rows.seconds, slices.Max(seconds))
	if f.upstream != nil {
		f.record(f.rows.requests, float64(f.upstream.mostRequests()))
	}
	if f.system == subject {
		f.note("One copy's time is size ÷ rate, %s s; headers make the best possible about 1.05 times that. "+
			"Bytes are counted on the wire, by the interfaces.", number(oneCopy))
		if f.tenth != none {
			f.note("%d of the followers %s, and are not judged.", f.followers-len(seconds), explained[f.tenth])
		}
	}
	return err
}

func (h *fleetHost) blame(err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", h.name, err)
	}
	return nil
}
