package overlay

import (
	"errors"
	"iter"
	"math/rand/v2"
)

// Want is what a query is looking for.
type Want uint8

const (
	// WantBlock is met by a peer that has the block, or knows who keeps it.
	WantBlock Want = iota
	// WantCached is met only by a peer that has the block. The asker knows a
	// provider already, so the router tries the likely caches and gives up early.
	WantCached
	// WantSources is a reader's last resort. It gathers as Providers all the peers
	// that it can find that have the block, cached or kept.
	WantSources
	// WantName is met by a peer whose [Names] can answer.
	WantName
)

// Query is a search, as it starts and as it travels.
type Query struct {
	Key  Key  `cbor:"1,keyasint"`
	Want Want `cbor:"2,keyasint,omitempty"`

	// The rest concerns names.

	// MinVersion is the oldest version that will do.
	MinVersion uint64 `cbor:"3,keyasint,omitempty"`
	// Exact asks for MinVersion itself, and no later one.
	Exact bool `cbor:"4,keyasint,omitempty"`
	// Rooted is an orphan's search. A copy of just MinVersion will do only from
	// a peer that the publisher's updates still reach.
	Rooted bool `cbor:"5,keyasint,omitempty"`
	// Session lets the peers on the way raise MinVersion to what they have heard of.
	Session bool `cbor:"6,keyasint,omitempty"`
	// NotFrom, if set, is met only by a record that another peer published.
	NotFrom Peer `cbor:"7,keyasint,omitempty"`
	// FromPublisher is met by the publisher alone. It is the thesis's master forcing,
	// for the lab; a live peer asks the publisher directly.
	FromPublisher bool `cbor:"-"`
}

// MetBy reports whether record, which may be nil, is a version that q asks for.
func (q Query) MetBy(record *Record) bool {
	return record != nil && record.Name == q.Key && record.Version >= q.MinVersion &&
		(!q.Exact || record.Version == q.MinVersion) && (q.NotFrom == Nobody || record.Publisher != q.NotFrom)
}

// Why a search can fail.
var (
	ErrNotFound = errors.New("no peer has it")
	ErrAlone    = errors.New("no other peer could be reached")
	ErrBusy     = errors.New("too many searches are under way")
)

// Source is the kind of place where a search was answered.
type Source uint8

// The places where a search can be answered.
const (
	SourceNone       Source = iota
	SourceSelf              // this peer's own cache or storage
	SourceFirstStep         // the first cache that was tried
	SourceSecondStep        // a later one
	SourceRoute             // a peer on the way to the key, or at it
	SourceCrowd             // another reader of the same block
)

// Result ends a request. Every request gets exactly one, in bounded time.
type Result struct {
	ID  RequestID
	Key Key
	Err error

	From      Peer   // who answered
	Has       bool   // From has the block itself
	Providers []Peer // peers that keep the block for good
	Copy      Copy   // the answer for a name
	// Needy is a peer whose cache wants the block, whether or not it was found.
	// The driver hands it back in the block's [Arrival], with Role.
	Needy Peer
	Role  Role
	// Unsure says that a placing passed over a peer that was silent, and may only be slow.
	Unsure bool
	// Spread ends [Structured.Closest]: in how many low bits a point may differ from the one
	// asked about, and its searches still reach the first Providers.
	Spread int

	Source  Source
	Hops    int // the length of the chain of requests that answered
	Back    int // how many hops the answer took on its way back
	Replies int // how many replies had come in by then
}

// Router decides who holds what and who asks whom. It sees a block as a key and
// a size: the driver moves, verifies and stores the bytes.
type Router interface {
	Machine

	// Find starts a search, which ends in a [Result] with this id.
	Find(now Time, id RequestID, q Query, out *Outbox)
	// Place makes a version of a name findable, and then gives a [Result], whose
	// Has says whether this peer is among those that should hold the record.
	Place(now Time, id RequestID, record *Record, out *Outbox)
	// Announce makes this peer findable as a provider of these blocks, in the
	// background and for as long as it runs. It replaces the earlier list, and
	// takes over the slice. Each key costs a provider record, so a live peer lists
	// only roots, and leaves the rest to its [Summaries].
	Announce(now Time, keys []Key, out *Outbox)

	// Cache returns the policy of the block cache that searches are answered from.
	Cache() Cache
	// Contacts yields the peers that the router keeps in touch with, each once.
	Contacts(yield func(Peer) bool)
	// Stats describes the router's tables.
	Stats() RouterStats
}

// Structured is a router whose searches for a key all end at the same few peers.
type Structured interface {
	Router

	// Closest finds the other peers that searches for point end at. It gives a [Result] with
	// them as its Providers, best first, and none if it failed.
	Closest(now Time, id RequestID, point uint64, out *Outbox)
	// Reached reports whether, as far as this peer can tell, searches for point come to it.
	Reached(point uint64) bool
	// Consult has searches answered from summaries, as well as from provider records.
	Consult(summaries Summaries)
}

// Homing is a router that gives each block a home: one peer, whose cache keeps it for all.
type Homing interface {
	Router

	// HasHomes reports whether the router is set up so.
	HasHomes() bool
	// Toward returns the next peer on the way to a block's home, or Nobody if that is this one.
	Toward(now Time, key Key, reach func(Peer) Reach, out *Outbox) Peer
	// Doubt has the router check on a peer that has left a request unanswered.
	Doubt(now Time, peer Peer, out *Outbox)
}

// Reach is whether a request can be sent to a peer.
type Reach uint8

// A peer is passed over, would have to be dialled, or can be asked at once.
const (
	Avoided Reach = iota
	Unconnected
	Connected
)

// Merger is a router that can become part of a network that formed apart from its own.
type Merger interface {
	Router

	// Join finds this peer its place among the peers that through knows or, if that is
	// Nobody, checks its place among those that it knows itself.
	Join(now Time, through Peer, out *Outbox)
	// AnnounceAgain repeats the last Announce, for holders that may have changed.
	AnnounceAgain(now Time, out *Outbox)
}

// RouterStats describes a router's tables.
type RouterStats struct {
	Contacts     int
	CachedBlocks int
	CacheUsed    int64
	// Colors is how many colours the router divides peers and keys into, if it does.
	Colors int
	// SideHits counts the first, and the later, side steps that found a block cached,
	// even if another reply came sooner.
	SideHits [2]int64
	// ProviderOverflows counts the announcements that found their table full.
	ProviderOverflows int64
}

// Env is what a driver gives a protocol to live on.
type Env struct {
	Self Peer
	// Rand is the peer's own seeded generator, and its only source of chance.
	Rand *rand.Rand
	// Keeps reports, from memory, whether this peer keeps a block for good: it
	// published or pinned it. Such blocks are outside the cache and its limit.
	Keeps func(Key) bool
}

// Names is the freshness layer as a router sees it. A router finds names and
// carries their records, but holds none itself.
type Names interface {
	// Answer returns this peer's copy if that meets q. The asker becomes a
	// child, to which updates will flow.
	Answer(now Time, asker Peer, q Query, out *Outbox) (Copy, bool)
	// Guide is for a query that Answer could not meet. It may raise the query's floor,
	// and returns a peer that is nearer to a copy, or Nobody.
	Guide(q *Query) Peer
	// Pass takes a reply on its way back, and returns what to send on. to is Nobody
	// where the reply ends.
	Pass(now Time, from Peer, reply Copy, to Peer, out *Outbox) Copy
	// Splice says that this peer is leaving, and that its neighbours a and b, which may
	// be Nobody, will be linked to each other.
	Splice(a, b Peer, out *Outbox)
	// Hold takes a record that nobody here asked for. If replica, this peer is
	// where searches for the name end, and should keep it alive.
	Hold(now Time, record *Record, replica bool, out *Outbox)
	// Replicas yields the records that this peer published or holds as replicas.
	Replicas() iter.Seq[*Record]
}

// NoNames is the [Names] of a router that runs with no layer above it.
type NoNames struct{}

// Answer implements [Names].
func (NoNames) Answer(Time, Peer, Query, *Outbox) (Copy, bool) { return Copy{}, false }

// Guide implements [Names].
func (NoNames) Guide(*Query) Peer { return Nobody }

// Pass implements [Names].
func (NoNames) Pass(_ Time, _ Peer, reply Copy, _ Peer, _ *Outbox) Copy { return reply }

// Splice implements [Names].
func (NoNames) Splice(_, _ Peer, _ *Outbox) {}

// Hold implements [Names].
func (NoNames) Hold(Time, *Record, bool, *Outbox) {}

// Replicas implements [Names].
func (NoNames) Replicas() iter.Seq[*Record] { return func(func(*Record) bool) {} }
