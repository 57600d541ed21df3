package forward

import (
	"container/heap"
	"slices"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxVariants bounds the entries that share a name and differ in digest, selectors or hint.
	maxVariants = 16
	// maxDownstreams bounds the faces that wait on one entry.
	maxDownstreams = 1024
)

// entry is the Interests that wait for the same Data.
type entry struct {
	name                     packet.Name // without the implicit digest
	digest                   packet.Name // its component, or ""
	hint                     packet.Hint
	canBePrefix, mustBeFresh bool
	// multicast is set if the name had that strategy when the last Interest came.
	multicast bool

	downs []downstream
	ups   []upstream
	probe probe
	// nackMark is the highest congestion mark of the Nacks that have come.
	nackMark uint64

	// renewAt is when to ask upstream again, for a downstream that waits for longer than was asked.
	renewAt overlay.Time
	expires overlay.Time
	bytes   int    // of the downstreams' Interests
	variant *entry // the next entry with this name
	slot    int    // in the heap of timers
}

// downstream is the latest Interest from one face.
type downstream struct {
	face     Face
	interest *packet.Interest
	// asSent is what a Nack returns. It still has a hint that ended here.
	asSent *packet.Interest
	size   int
	token  []byte
	hops   uint8
	// hashing is set if it is in the hash phase, and wants a Nack rather than a route.
	hashing bool
	// claimed is set if a store below is going to keep the Data, so that it is not popular in this one too.
	claimed bool
	// superseded is set if its nonce was sent and then replaced, so that upstream would take it for a loop.
	superseded bool
	// nextHop is the face that the application chose, if it is above 0.
	nextHop uint64
	mark    uint64
	expires overlay.Time
}

// upstream is the latest Interest that normal routing sent to one face.
type upstream struct {
	face          Face
	nonce         uint32
	sent, expires overlay.Time
	// suppression is how long after it was sent another is held back.
	suppression time.Duration
	refused     bool
	reason      packet.NackReason
}

func (up *upstream) pending(now overlay.Time) bool { return !up.refused && up.expires > now }

// probe is the Interest that hash routing sent. An entry has one at most.
type probe struct {
	face          Face
	nonce         uint32
	sent, waiting bool
	// begun is set at the forwarder that began the search, which pays for it.
	begun bool
	// deadline is when to stop waiting. Only the forwarder that began has one.
	deadline overlay.Time
}

func (e *entry) due() overlay.Time {
	if e.probe.waiting && e.probe.begun {
		return min(e.expires, e.renewAt, e.probe.deadline)
	}
	return min(e.expires, e.renewAt)
}

func (e *entry) downstream(face Face) *downstream {
	for i := range e.downs {
		if e.downs[i].face == face {
			return &e.downs[i]
		}
	}
	return nil
}

func (e *entry) upstream(face Face) *upstream {
	for i := range e.ups {
		if e.ups[i].face == face {
			return &e.ups[i]
		}
	}
	return nil
}

// awaited returns the upstream that may answer for longest, or nil if none may.
func (e *entry) awaited(now overlay.Time) (best *upstream) {
	for i := range e.ups {
		if up := &e.ups[i]; up.pending(now) && (best == nil || up.expires > best.expires) {
			best = up
		}
	}
	return best
}

// asked reports whether Data from face is solicited.
func (e *entry) asked(face Face) bool {
	return e.upstream(face) != nil || e.probe.sent && e.probe.face == face
}

// loops reports whether an Interest has been here before, by another way.
func (e *entry) loops(from Face, nonce uint32) bool {
	if e.probe.sent && e.probe.begun && e.probe.nonce == nonce {
		return true
	}
	return slices.ContainsFunc(e.downs, func(d downstream) bool { return d.interest.Nonce == nonce && d.face != from })
}

// pit is the table of pending Interests.
type pit struct {
	entries map[packet.Name]*entry
	timers  timers
	// prefixed counts the entries with CanBePrefix. While there is none, Data needs one look-up.
	prefixed          int
	bytes             int
	limit, bytesLimit int
}

func newPIT(limit, bytesLimit int) pit {
	return pit{entries: map[packet.Name]*entry{}, limit: limit, bytesLimit: bytesLimit}
}

// find returns the entry that an Interest belongs to, or nil.
func (t *pit) find(i *packet.Interest) *entry {
	name, digest := splitDigest(i.Name)
	for e := t.entries[name]; e != nil; e = e.variant {
		if e.canBePrefix == i.CanBePrefix && e.mustBeFresh == i.MustBeFresh && e.digest == digest && e.hint == i.Hint {
			return e
		}
	}
	return nil
}

// add makes an entry with no downstream yet, or returns nil if there is no room.
func (t *pit) add(i *packet.Interest, expires overlay.Time) *entry {
	name, digest := splitDigest(i.Name)
	first, variants := t.entries[name], 0
	for e := first; e != nil; e = e.variant {
		variants++
	}
	if len(t.timers) >= t.limit || variants == maxVariants {
		return nil
	}
	e := &entry{
		name: name, digest: digest, canBePrefix: i.CanBePrefix, mustBeFresh: i.MustBeFresh,
		hint: i.Hint, renewAt: Never, expires: expires, variant: first,
	}
	t.entries[name] = e
	if e.canBePrefix {
		t.prefixed++
	}
	heap.Push(&t.timers, e)
	return e
}

// join records a downstream, in place of an earlier one on its face. It reports false
// if there is no room.
func (t *pit) join(e *entry, d downstream) bool {
	old, growth := e.downstream(d.face), d.size
	if old != nil {
		growth -= old.size
	}
	switch {
	case t.bytes+growth > t.bytesLimit, old == nil && len(e.downs) == maxDownstreams:
		return false
	case old == nil:
		e.downs = append(e.downs, d)
	default:
		*old = d
	}
	e.bytes += growth
	t.bytes += growth
	e.expires = max(e.expires, d.expires)
	t.reschedule(e)
	return true
}

// leave takes a face's downstream out of an entry, and reports whether it had one.
func (t *pit) leave(e *entry, face Face) bool {
	d := e.downstream(face)
	if d == nil {
		return false
	}
	e.bytes -= d.size
	t.bytes -= d.size
	e.downs = slices.DeleteFunc(e.downs, func(d downstream) bool { return d.face == face })
	return true
}

func (t *pit) remove(e *entry) {
	switch before := t.entries[e.name]; {
	case before != e:
		for before.variant != e {
			before = before.variant
		}
		before.variant = e.variant
	case e.variant != nil:
		t.entries[e.name] = e.variant
	default:
		delete(t.entries, e.name)
	}
	if e.canBePrefix {
		t.prefixed--
	}
	t.bytes -= e.bytes
	heap.Remove(&t.timers, e.slot)
}

// matching appends the entries that data satisfies.
func (t *pit) matching(data *packet.Data, found []*entry) []*entry {
	for e := t.entries[data.Name]; e != nil; e = e.variant {
		if hasDigest(data, e.digest) {
			found = append(found, e)
		}
	}
	if t.prefixed == 0 {
		return found
	}
	for prefix := range data.Name.Prefixes() {
		for e := t.entries[prefix]; e != nil && prefix != data.Name; e = e.variant {
			if e.canBePrefix && e.digest == "" {
				found = append(found, e)
			}
		}
	}
	return found
}

// hasDigest reports whether data has this implicit digest, if one is given.
func hasDigest(data *packet.Data, digest packet.Name) bool {
	if digest == "" {
		return true
	}
	own := data.Digest()
	return strings.HasSuffix(string(digest), string(own[:]))
}

// splitDigest splits a name before its implicit digest, if it has one.
func splitDigest(full packet.Name) (name, digest packet.Name) {
	name, _, _ = full.SplitDigest()
	return name, full[len(name):]
}

func (t *pit) reschedule(e *entry) { heap.Fix(&t.timers, e.slot) }

func (t *pit) nextDue() overlay.Time {
	if len(t.timers) == 0 {
		return Never
	}
	return t.timers[0].due()
}

// timers is a [heap.Interface] of all the entries, with the first to fall due on top.
type timers []*entry

func (h timers) Len() int           { return len(h) }
func (h timers) Less(i, j int) bool { return h[i].due() < h[j].due() }

func (h timers) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].slot, h[j].slot = i, j
}

func (h *timers) Push(x any) {
	e := x.(*entry)
	e.slot = len(*h)
	*h = append(*h, e)
}

func (h *timers) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return e
}
