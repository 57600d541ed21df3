package origin

import (
	"crypto/sha256"
	"math"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay/front"
)

// maxVariants is how many responses are remembered for one target, and maxVaried how many fields select among them.
const (
	maxVariants = 16
	maxVaried   = 32
)

type resourceKey = [16]byte

func keyOf(target string) resourceKey {
	sum := sha256.Sum256([]byte(target))
	return resourceKey(sum[:16])
}

// resource is what a front knows of one target.
type resource struct {
	target string
	key    resourceKey
	users  int // under the front's lock
	load   sync.Once

	mu sync.Mutex
	// varies is the fields that its responses have lately varied with.
	varies   []string
	variants []*variant // newest first
	fetches  []*fetch
	// unshared says that the last response was not to be shared, so that no request should wait for another's.
	unshared bool
}

// variant is a stored response. It is immutable, but for its body.
type variant struct {
	head *head
	body *body
	// sent and received are the times of the last request for it. At born its age was zero.
	sent, received, born time.Time
}

// acquire returns a target's resource, of which there is only one until it is released.
func (f *Front) acquire(target string) *resource {
	r := f.hold(target)
	r.load.Do(func() { f.load(r) })
	return r
}

// hold is [Front.acquire] without the wait for the index.
func (f *Front) hold(target string) *resource {
	key := keyOf(target)
	f.mu.Lock()
	defer f.mu.Unlock()
	r := f.inUse[key]
	if r == nil {
		if r, _ = f.idle.Peek(key); r == nil {
			r = &resource{target: target, key: key}
		}
		f.idle.Remove(key)
		f.inUse[key] = r
	}
	r.users++
	return r
}

func (f *Front) release(r *resource) {
	weight := int64(512 + len(r.target))
	r.mu.Lock()
	for _, v := range r.variants {
		weight += v.head.weight() + v.body.weight()
	}
	r.mu.Unlock()
	f.mu.Lock()
	defer f.mu.Unlock()
	if r.users--; r.users == 0 {
		delete(f.inUse, r.key)
		f.idle.Put(r.key, r, weight)
	}
}

// match returns the newest response that a request selects, or nil. The caller holds the lock.
func (r *resource) match(request http.Header) *variant {
	for _, v := range r.variants {
		if v.head.matches(request) {
			return v
		}
	}
	return nil
}

func (r *resource) bodyOf(response uint64) *body {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, v := range r.variants {
		if v.head.ID == response {
			return v.body
		}
	}
	return nil
}

// replace stores v, unless it is nil, in place of the responses that are outdated. It tells their
// holders, and lets those who are reading them go on. The caller holds the lock.
func (f *Front) replace(r *resource, v *variant, outdated func(*variant) bool) {
	var kept []*variant
	if v != nil {
		kept = append(kept, v)
	}
	for _, old := range r.variants {
		switch {
		case v != nil && old.body == v.body:
		case !outdated(old) && len(kept) < maxVariants:
			kept = append(kept, old)
		default:
			f.retire(old)
		}
	}
	r.variants = kept
}

func (f *Front) retire(v *variant) {
	if t := v.head.Terms; since(v.born) < t.Lifetime+max(t.StaleWhileRevalidate, t.StaleIfError) {
		f.count.changes.Add(1)
		f.Network.PushChange(front.Changed{Name: f.Name.Key(), Response: v.head.ID}, v.body.heldBy())
	}
	weight := v.body.weight()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.replaced.Put(v.head.ID, v.body, weight)
}

// stored is a resource in the [Index].
type stored struct {
	Varies   []string        `cbor:"1,keyasint,omitempty"`
	Variants []storedVariant `cbor:"2,keyasint,omitempty"`
}

type storedVariant struct {
	Head *head `cbor:"1,keyasint"`
	// Born is in milliseconds since 1970.
	Born    int64         `cbor:"2,keyasint"`
	Source  source        `cbor:"3,keyasint"`
	Size    int64         `cbor:"4,keyasint"`
	Pieces  pieces        `cbor:"5,keyasint,omitempty"`
	Holders front.Holders `cbor:"6,keyasint"`
}

// save writes r to the index, but for the bodies that could not be finished after a restart. The caller holds the lock.
func (f *Front) save(r *resource) {
	s := stored{Varies: r.varies}
	for _, v := range r.variants {
		b := v.body
		b.mu.Lock()
		if b.completable() {
			s.Variants = append(s.Variants, storedVariant{v.head, v.born.UnixMilli(), b.source, b.size, slices.Clone(b.pieces), b.holders})
		}
		b.mu.Unlock()
	}
	err := f.Index.Put(r.key, encode(&s))
	if wasBad := f.indexBad.Swap(err != nil); err != nil && !wasBad {
		f.Log.Warn("cannot write the origin's index, so the origin will be asked more often", "err", err)
	}
}

func (f *Front) load(r *resource) {
	var s stored
	if value, ok := f.Index.Get(r.key); !ok || decoder.Unmarshal(value, &s) != nil {
		return
	}
	r.varies = s.Varies
	for _, v := range s.Variants {
		age := time.Since(time.UnixMilli(v.Born))
		if v.Head == nil || age < 0 { // the clock has gone back, so its age is unknown
			continue
		}
		v.Source.Target = r.target
		b := newBody(v.Source, v.Size)
		b.pieces, b.holders = v.Pieces, v.Holders
		b.holders.Filter = math.MaxUint64 // any gateway may have been given it since
		r.variants = append(r.variants, &variant{head: v.Head, body: b, born: time.Now().Add(-age)})
	}
}
