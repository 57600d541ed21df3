package forward

import (
	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const (
	// newcomersShare is the part of the store, one in so many, that popular packets cannot take.
	newcomersShare = 5
	// samplePerPacket is how many requests are remembered for each packet of room.
	samplePerPacket = 32
	// maxSample bounds that memory, which takes two bytes a request.
	maxSample = 1 << 24
)

// admission is Freshet's [cache.Policy]. Packets that were asked for more than once
// compete by frequency, so each store on a path keeps what those below it do not. All
// others share the remaining room by recency, so that an object which was just fetched
// is there for a repeat.
type admission struct {
	capacity  int64
	popular   *cache.TinyLFU[packet.Name]
	newcomers *cache.Queue[packet.Name]
	sizeOf    func(packet.Name) int64
	demoted   []packet.Name
}

func newAdmission(capacity int64, packets int, sizeOf func(packet.Name) int64) *admission {
	return &admission{
		capacity: capacity, sizeOf: sizeOf,
		popular:   cache.NewTinyLFU(capacity-capacity/newcomersShare, min(packets, maxSample/samplePerPacket)*samplePerPacket, Hash),
		newcomers: cache.NewLRU[packet.Name](capacity),
	}
}

func (a *admission) Request(name packet.Name) bool {
	return a.popular.Request(name) || a.newcomers.Request(name)
}

// Add also promotes a newcomer that is held, if it has become popular enough.
func (a *admission) Add(name packet.Name, size int64, evicted *[]packet.Name) bool {
	if a.popular.Has(name) {
		return true
	}
	if !a.repeated(name) || !a.popular.Add(name, size, &a.demoted) {
		return a.newcomers.Add(name, size, evicted)
	}
	a.newcomers.Remove(name)
	a.newcomers.Resize(a.capacity-a.popular.Used(), evicted)
	// Those that it displaced join the newcomers, so nothing is lost while all would fit.
	for _, loser := range a.demoted {
		if !a.newcomers.Add(loser, a.sizeOf(loser), evicted) {
			*evicted = append(*evicted, loser)
		}
	}
	a.demoted = a.demoted[:0]
	return true
}

func (a *admission) repeated(name packet.Name) bool { return a.popular.Frequency(name) > 1 }

func (a *admission) Has(name packet.Name) bool { return a.popular.Has(name) || a.newcomers.Has(name) }

func (a *admission) Remove(name packet.Name) {
	a.popular.Remove(name)
	a.newcomers.Remove(name)
	a.newcomers.Resize(a.capacity-a.popular.Used(), nil) // it only grows
}

func (a *admission) Len() int    { return a.popular.Len() + a.newcomers.Len() }
func (a *admission) Used() int64 { return a.popular.Used() + a.newcomers.Used() }
