package forward

import (
	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const (
	// newcomersShare is the part of the store, one in so many, that popular packets cannot take.
	newcomersShare = 5
	// A hit that LRU would have missed gives them room for gainStep packets, and a miss that it
	// would have hit takes lossStep. The second is larger, so the share comes to rest ahead of LRU.
	gainStep, lossStep = 2, 3
	// A miss for both gives probeStep, or else a store that had become LRU would stay so. Where
	// frequency never pays, that costs about one more miss in lossStep/probeStep.
	probeStep = 1.0 / 64
	// maxShadow bounds the names that the shadow holds. A larger store follows a sample.
	maxShadow = 1 << 12
	// samplePerPacket is how many requests are remembered for each packet of room.
	samplePerPacket = 32
	// maxSample bounds that memory, which takes two bytes a request.
	maxSample = 1 << 24
)

// admission is Freshet's [cache.Policy]. Packets that were asked for more than once
// compete by frequency, so each store on a path keeps what those below it do not. All
// others share the remaining room by recency, so that an object which was just fetched
// is there for a repeat. Where LRU would do better, that room grows, up to the whole store.
type admission struct {
	capacity  int64
	popular   *cache.TinyLFU[packet.Name]
	newcomers *cache.Queue[packet.Name]
	sizeOf    func(packet.Name) int64
	demoted   []packet.Name

	// room is what popular packets may take now.
	room, mostRoom float64
	// shadow is what LRU would hold, of the hashes that are multiples of stride.
	shadow    *cache.Queue[uint64]
	stride    int64
	forgotten []uint64
}

func newAdmission(capacity int64, packets int, sizeOf func(packet.Name) int64) *admission {
	room, stride := capacity-capacity/newcomersShare, int64(packets-1)/maxShadow+1
	return &admission{
		capacity: capacity, sizeOf: sizeOf,
		popular:   cache.NewTinyLFU(room, min(packets, maxSample/samplePerPacket)*samplePerPacket, Hash),
		newcomers: cache.NewLRU[packet.Name](capacity),
		room:      float64(room), mostRoom: float64(room),
		shadow: cache.NewLRU[uint64](capacity / stride), stride: stride,
	}
}

// adapt comes before a packet that was asked for is added. It moves room to the popular
// packets if they have won a hit over LRU, and from them if they have lost one.
func (a *admission) adapt(name packet.Name, hash uint64, size int64, evicted *[]packet.Name) {
	if hash%uint64(a.stride) != 0 {
		return
	}
	lruHas := a.shadow.Request(hash)
	if !lruHas {
		a.shadow.Add(hash, size, &a.forgotten)
		a.forgotten = a.forgotten[:0]
	}
	var step float64
	switch has := a.Has(name); {
	case has && lruHas:
		return
	case has:
		step = gainStep
	case lruHas:
		step = -lossStep
	default:
		step = probeStep
	}
	a.room = min(max(a.room+step*float64(size*a.stride), 0), a.mostRoom)
	a.popular.Resize(int64(a.room), &a.demoted)
	a.demote(evicted)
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
	a.demote(evicted)
	return true
}

// addClaimed holds a packet by recency alone. It is popular in a store below, but another
// branch may be about to ask for it.
func (a *admission) addClaimed(name packet.Name, size int64, evicted *[]packet.Name) bool {
	return a.popular.Has(name) || a.newcomers.Request(name) || a.newcomers.Add(name, size, evicted)
}

// demote makes newcomers of the packets that have lost their place among the popular, so
// nothing is lost while all would fit.
func (a *admission) demote(evicted *[]packet.Name) {
	a.newcomers.Resize(a.capacity-a.popular.Used(), evicted)
	for _, loser := range a.demoted {
		if !a.newcomers.Add(loser, a.sizeOf(loser), evicted) {
			*evicted = append(*evicted, loser)
		}
	}
	a.demoted = a.demoted[:0]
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
