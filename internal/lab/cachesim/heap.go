package cachesim

// Measured bytes, with a table's growth.
const (
	itemBytes    = 80 // held, or remembered after its eviction
	countBytes   = 50 // of a key, in lfu
	sampleBytes  = 2
	foresawBytes = 9 // of a request, in belady
)

func heap(p Params, scheme string) float64 {
	p = p.resolved()
	requests := float64(p.Warmup) + float64(p.Requests)
	if p.Requests == 0 { // all of a trace, whose length is not known
		requests += defaultRequests
	}
	keys, items := p.Distinct(p.Keys, requests), float64(p.Size)
	if p.Bytes > 0 {
		items = keys
	}
	bytes := itemBytes * min(keys, items)
	switch scheme {
	case "lfu":
		bytes += countBytes * keys
	case "tinylfu", "wtinylfu":
		bytes += sampleBytes * float64(p.Sample)
	case "s3fifo", "freshet":
		bytes = itemBytes * min(keys, 2*items)
	case "belady":
		bytes += foresawBytes*min(requests, maxForeseen) + 4*float64(p.Keys)
	}
	return p.Heap(p.Keys, 1, bytes)
}
