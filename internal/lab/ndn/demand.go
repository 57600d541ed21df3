package ndn

import (
	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// rounds is how many requests each consumer makes. A trace may have fewer than were asked for.
func (p Params) rounds() (int, error) {
	if p.Trace == "" {
		return p.Requests, nil
	}
	extent, err := p.Measure(p.Names, int64(p.Requests))
	return int(extent.Requests), err
}

// demand is one consumer's requests.
type demand interface {
	Next() (workload.Request, bool)
	Notes() []string
	Err() error
	Close() error
}

func (p Params) demand(consumer int, seed uint64) (demand, error) {
	switch p.Demand {
	case "cyclic":
		return &cycle{names: uint32(p.Names)}, nil
	case "uniform":
		p.Zipf = 0
	}
	return p.Open(p.Names, int64(p.Requests), overlay.Mix(seed)+uint64(consumer))
}

// cycle goes through the names in order, for ever.
type cycle struct{ next, names uint32 }

func (c *cycle) Next() (workload.Request, bool) {
	key := c.next
	c.next = (key + 1) % c.names
	return workload.Request{Key: key}, true
}

func (*cycle) Notes() []string { return nil }
func (*cycle) Err() error      { return nil }
func (*cycle) Close() error    { return nil }
