package shades

import (
	"math"

	"github.com/freshet-p2p/freshet/internal/overlay/kad"
)

// Measured bytes.
const (
	peerBytes    = 6500
	contactBytes = 18
	sampleBytes  = 2   // of a peer's sketch
	itemBytes    = 200 // in a cache
	recordBytes  = 115 // of a key, on each peer that stores it
	leaverBytes  = 1000
)

func heap(p Params, scheme string) float64 {
	cfg, peers, each := p.config(scheme), float64(p.Nodes), float64(p.Warmup+p.Requests)
	keys := p.Distinct(p.Keys, peers*each)
	contacts := float64(cfg.Bucket)*max(1, math.Log2(2*peers/float64(cfg.Bucket))) + float64(cfg.Cells)
	peer := peerBytes + itemBytes*min(float64(cfg.CacheCapacity), each, keys)
	if cfg.Caching == kad.Shades {
		contacts += float64(cfg.Colors)
		if !cfg.Adaptive {
			peer += sampleBytes * float64(cfg.Sample)
		}
	}
	peer += contactBytes * min(contacts, peers)
	return p.Heap(p.Keys, 1, peers*(peer+leaverBytes*p.Churn*each/60)+recordBytes*keys*min(float64(p.K), peers))
}
