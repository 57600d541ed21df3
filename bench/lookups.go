//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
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
	lookupPace = 20 * time.Millisecond
	// lookupRest follows the set-up, so that its traffic is not counted.
	lookupRest = 2 * time.Second
	// lookupPublishers is how many names are published at once.
	lookupPublishers = 16

	kadDHT, kadDHTQuorum = "kad-dht", "kad-dht quorum 1"
)

var (
	halfOfKadDHT = []target{atMost(0.5).times(kadDHT)}

	lookupMedian      = &row{name: "Median latency", unit: "ms", targets: halfOfKadDHT}
	lookupTail        = &row{name: "p99 latency", unit: "ms"}
	firstLookupMedian = &row{name: "Median latency of a host's first lookup of a name", unit: "ms", targets: halfOfKadDHT}
	firstLookupTail   = &row{name: "p99 latency of a host's first lookup of a name", unit: "ms"}
	lookupMessages    = &row{name: "Messages a lookup, upkeep included"}
	lookupBytes       = &row{name: "Bytes on the line a lookup", unit: "KiB"}
	lookupBusiest     = &row{name: "Messages that the busiest host sends and receives, a lookup"}

	lookups = work{
		name: "lookups", summary: "look up names among 64 hosts that are 20 ms apart, beside go-libp2p-kad-dht",
		rows: []*row{lookupMedian, lookupTail, firstLookupMedian, firstLookupTail, lookupMessages, lookupBytes, lookupBusiest},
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
	messagesBefore, bytesBefore, err := s.traffic()
	if err != nil {
		return err
	}
	latencies, err := s.ask(t, demand, names)
	if err != nil {
		return err
	}
	messages, bytes, err := s.traffic()
	if err != nil {
		return err
	}

	var firsts []float64
	for i, l := range demand {
		if l.first {
			firsts = append(firsts, latencies[i])
		}
	}
	t.record(lookupMedian, median(latencies))
	t.record(lookupTail, lookupP99(latencies))
	t.record(firstLookupMedian, median(firsts))
	t.record(firstLookupTail, lookupP99(firsts))
	var ends int64 // a message has two
	for i := range messages {
		messages[i] -= messagesBefore[i]
		ends += messages[i]
	}
	count := float64(len(demand))
	t.record(lookupMessages, float64(ends)/2/count)
	t.record(lookupBusiest, float64(slices.Max(messages))/count)
	t.record(lookupBytes, float64(bytes-bytesBefore)/kib/count)
	return nil
}

func lookupP99(samples []float64) float64 {
	return slices.Sorted(slices.Values(samples))[(len(samples)*99-1)/100]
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
