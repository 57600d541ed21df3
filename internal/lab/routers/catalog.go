package routers

import (
	"encoding/binary"
	"math"

	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// blockSize is where an object is cut into blocks, as a published file is.
	blockSize = 1 << 20
	// maxObject bounds an object, so that one line of a trace cannot stall a trial.
	maxObject = 1 << 30
)

// object is one version of something that is read whole.
type object struct {
	number, version uint32
	size            int64
	publisher       int // its seat
}

// catalog is the truth about the objects. It stores only what cannot be worked out.
type catalog struct {
	params   Params
	seed     uint64
	versions map[uint32]uint32
	sizes    map[uint32]int64 // as a trace first gave them
}

func newCatalog(p Params, seed uint64) *catalog {
	return &catalog{params: p, seed: overlay.Mix(seed + 1), versions: map[uint32]uint32{}, sizes: map[uint32]int64{}}
}

// note takes an object's size from a request, if it is the first to give one.
func (c *catalog) note(r workload.Request) {
	if r.Size > 0 && c.sizes[r.Key] == 0 {
		c.sizes[r.Key] = min(r.Size, maxObject)
	}
}

func (c *catalog) object(number uint32) object {
	size := c.sizes[number]
	if size == 0 { // lognormal, and unrelated to popularity
		uniform := (float64(overlay.Mix(c.seed^uint64(number))>>11) + 0.5) / (1 << 53)
		normal, spread := math.Sqrt2*math.Erfinv(2*uniform-1), c.params.Spread
		size = int64(min(math.Ceil(float64(c.params.Size)*math.Exp(spread*normal-spread*spread/2)), maxObject))
	}
	return object{number, c.versions[number], size, int(number) % c.params.publishers()}
}

// blocks returns an object's keys. Each ends with its block's size.
func (c *catalog) blocks(o object) (keys []overlay.Key) {
	id := overlay.Mix(c.seed + uint64(o.version)<<32 + uint64(o.number))
	for at := int64(0); at < o.size; at += blockSize {
		key := overlay.KeyAt(overlay.Mix(id + uint64(at)))
		binary.BigEndian.PutUint32(key[len(key)-4:], uint32(min(o.size-at, blockSize)))
		keys = append(keys, key)
	}
	return keys
}

func sizeOf(key overlay.Key) int64 { return int64(binary.BigEndian.Uint32(key[len(key)-4:])) }
