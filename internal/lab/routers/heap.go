package routers

import "math"

// Measured bytes.
const (
	peerBytes, controlPeerBytes = 40_000, 2000
	itemBytes, controlItemBytes = 700, 130 // in a cache
	connectionBytes             = 200
	keptBytes                   = 80 // of a block, on its publisher or in the ideal cache
	nameBytes                   = 3300
	leaverBytes                 = 2000
	tallyBytes                  = 16 // of a measured request
	// connectionsPerRequest is how many new peers a request meets, until all are known.
	connectionsPerRequest = 6
)

// relayBytes is what a busy peer keeps of the searches that passed through it, at --rate 1.
var relayBytes = map[string]float64{"smallworld": 190_000, "walk": 80_000, sideSteps: 50_000}

func heap(p Params, scheme string) float64 {
	peers, seconds := float64(p.Nodes), float64(p.Warmup+p.Seconds)
	requests, blocks := p.Rate*seconds, math.Ceil(float64(p.Size)/blockSize) // of a peer, and of an object
	items := blocks * min(float64(p.Cache), requests)
	bytes := keptBytes*min(peers*items, blocks*p.Distinct(p.Blocks, peers*requests)) + tallyBytes*peers*p.Rate*float64(p.Seconds)
	switch scheme {
	case ideal:
	case lone, hashing:
		bytes += peers * (controlPeerBytes + controlItemBytes*items)
	default:
		connections := min(peers, connectionsPerRequest*requests)
		relayed := relayBytes[scheme] * p.Rate * min(1, seconds/rest.Seconds())
		bytes += peers*(peerBytes+itemBytes*items+connectionBytes*connections+relayed) +
			keptBytes*blocks*float64(p.Blocks) + nameBytes*float64(p.Names)
	}
	return p.Heap(p.Blocks, 1, bytes+leaverBytes*peers*p.Churn*seconds/60)
}
