//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

const (
	lookupHosts = 64
	lookupNames = 256
	lookupCount = 800
	lookupDelay = 20 * time.Millisecond
	// lookupSkew is the exponent of the Zipf demand. Go's generator needs it above 1.
	lookupSkew = 1.01
	// lookupPace is the time between lookups, which leaves two cores mostly idle.
	lookupPace = 50 * time.Millisecond
	// lookupRest follows the set-up, so that its traffic is not counted.
	lookupRest = 10 * time.Second
	// lookupIdling is how long the network is watched with no demand, before and after.
	lookupIdling = 12 * time.Second
	// lookupPublishers is how many names are published at once.
	lookupPublishers = 2

	kadDHT, kadDHTQuorum = "kad-dht", "kad-dht quorum 1"
)

var (
	halfOfKadDHT = []target{atMost(0.5).times(kadDHT)}

	lookupMedian      = &row{name: "Median latency", unit: "ms", targets: halfOfKadDHT}
	lookupTail        = &row{name: "p99 latency", unit: "ms"}
	firstLookupMedian = &row{name: "Median latency of a host's first lookup of a name", unit: "ms", targets: halfOfKadDHT}
	firstLookupTail   = &row{name: "p99 latency of a host's first lookup of a name", unit: "ms"}
	lookupMessages    = &row{name: "Messages a lookup, upkeep included"}
	lookupOwn         = &row{name: "Messages a lookup, less those that the network sends when idle"}
	lookupIdle        = &row{name: "Sent by each host of this network when idle", unit: "B/s"}
	lookupBytes       = &row{name: "Bytes on the line a lookup", unit: "KiB"}
	lookupBusiest     = &row{name: "Messages that the busiest host sends and receives, a lookup"}

	lookups = work{
		name: "lookups", summary: "look up names among 64 hosts that are 20 ms apart, beside go-libp2p-kad-dht",
		rows: []*row{lookupMedian, lookupTail, firstLookupMedian, firstLookupTail, lookupMessages, lookupOwn, lookupBytes, lookupBusiest, lookupIdle},
		systems: []system{
			{name: subject, run: lookUpInFreshet},
			{name: kadDHT, run: func(t *trial) error { return lookUpInKadDHT(t, 0) }},
			{name: kadDHTQuorum, run: func(t *trial) error { return lookUpInKadDHT(t, 1) }},
		},
	}
)

// A nameService is a running network in which names can be published and looked up.
type nameService struct {
	hosts   []*wan.Host
	publish func(host int, label string) (name string, err error)
	resolve func(ctx context.Context, host int, name string) error
	// messages is how many a host has sent and received so far.
	messages func(host int) (int64, error)
}

// A lookup is one of the demand. It is first if its host has neither published nor
// asked for the name.
type lookup struct {
	host, name int
	first      bool
}

func lookupHostCount(t *trial) int { return scaled(t, lookupHosts, 4) }

// lookupDemand is the same for every system. Name i is published by host i % hosts.
func lookupDemand(count, hosts, names int) []lookup {
	random := rand.New(rand.NewPCG(1, 1))
	zipf := rand.NewZipf(random, lookupSkew, 1, uint64(names-1))
	demand, asked := make([]lookup, count), map[lookup]bool{}
	for i := range demand {
		l := lookup{host: random.IntN(hosts), name: int(zipf.Uint64())}
		demand[i] = lookup{l.host, l.name, !asked[l] && l.name%hosts != l.host}
		asked[l] = true
	}
	return demand
}

func (s nameService) measure(t *trial) error {
	names, err := s.publishNames(scaled(t, lookupNames, 8))
	if err != nil {
		return err
	}
	if err := t.Sleep(lookupRest); err != nil {
		return err
	}
	demand := lookupDemand(scaled(t, lookupCount, 20), len(s.hosts), len(names))
	var latencies []float64
	idling := func() error { return t.Sleep(lookupIdling) }
	var phases [3]phase
	for i, do := range []func() error{idling, func() (err error) {
		latencies, err = s.ask(t, demand, names)
		return err
	}, idling} {
		if phases[i], err = s.watch(do); err != nil {
			return err
		}
	}
	before, busy, after := phases[0], phases[1], phases[2]

	var firsts []float64
	for i, l := range demand {
		if l.first {
			firsts = append(firsts, latencies[i])
		}
	}
	t.record(lookupMedian, median(latencies))
	t.record(lookupTail, p99(latencies))
	t.record(firstLookupMedian, median(firsts))
	t.record(firstLookupTail, p99(firsts))
	count := float64(len(demand))
	upkeep := (before.messages/before.seconds + after.messages/after.seconds) / 2 * busy.seconds
	t.record(lookupMessages, busy.messages/count)
	t.record(lookupOwn, (busy.messages-upkeep)/count)
	t.record(lookupBusiest, busy.busiest/count)
	t.record(lookupBytes, busy.bytes/kib/count)
	t.record(lookupIdle, after.bytes/after.seconds/float64(len(s.hosts)))
	return nil
}

// A phase is the traffic of a stretch of time.
type phase struct{ seconds, messages, busiest, bytes float64 }

func (s nameService) watch(do func() error) (p phase, err error) {
	earlier, earlierBytes, err := s.traffic()
	if err != nil {
		return p, err
	}
	began := time.Now()
	if err := do(); err != nil {
		return p, err
	}
	later, laterBytes, err := s.traffic()
	p.seconds, p.bytes = time.Since(began).Seconds(), float64(laterBytes-earlierBytes)
	for host := range later {
		ends := float64(later[host] - earlier[host]) // a message has two
		p.messages, p.busiest = p.messages+ends/2, max(p.busiest, ends)
	}
	return p, err
}

func (s nameService) publishNames(count int) ([]string, error) {
	names := make([]string, count)
	var group errgroup.Group
	group.SetLimit(lookupPublishers)
	for i := range names {
		group.Go(func() (err error) {
			names[i], err = s.publish(i%len(s.hosts), fmt.Sprint("name-", i))
			return err
		})
	}
	return names, group.Wait()
}

// ask starts each lookup on time, however slow the others are, and returns their milliseconds.
func (s nameService) ask(t *trial, demand []lookup, names []string) ([]float64, error) {
	latencies := make([]float64, len(demand))
	group, ctx := errgroup.WithContext(t.Context())
	pace := time.NewTicker(lookupPace)
	defer pace.Stop()
	for i, l := range demand {
		<-pace.C
		group.Go(func() error {
			start := time.Now()
			err := s.resolve(ctx, l.host, names[l.name])
			latencies[i] = time.Since(start).Seconds() * 1000
			return err
		})
		if ctx.Err() != nil {
			break
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return latencies, t.Context().Err()
}

// traffic is each host's messages, and the bytes of all, so far.
func (s nameService) traffic() (messages []int64, bytes int64, err error) {
	messages = make([]int64, len(s.hosts))
	for i, host := range s.hosts {
		if messages[i], err = s.messages(i); err != nil {
			return nil, 0, err
		}
		bytes += host.ReceivedFrom(s.hosts...)
	}
	return messages, bytes, nil
}
