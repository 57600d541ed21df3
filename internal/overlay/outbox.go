package overlay

// Outbox collects the effects of a step. The driver carries them out, resets it
// and uses it again, so a step allocates nothing for them.
type Outbox struct {
	Sends   []Send
	Wakes   []Wake
	Results []Result
	// Pulls are blocks that the cache wants. The driver fetches each if it can,
	// and then offers it to the cache.
	Pulls []Pull
	// Evictions are blocks that have left the cache.
	Evictions []Key
	// Changes are the names whose record on this peer has changed, in order.
	Changes []Change

	// Requests are for blocks. The driver reports how each ended, unless it is among
	// the Cancels of a later step.
	Requests []BlockRequest
	Cancels  []TransferID
	// Dials are peers to connect to, because they may soon be needed.
	Dials   []Peer
	Answers []Answer
}

// Send is a message on its way out.
type Send struct {
	To  Peer
	Msg Message
}

// Wake is a timer.
type Wake struct {
	At    Time
	Token Token
}

// Pull is a block to fetch from a peer that has just offered it.
type Pull struct {
	Key  Key
	From Peer
	Role Role // for the block's [Arrival]
}

// Change says which record of a name this peer may now serve without asking.
type Change struct {
	Name   Key
	Record *Record // nil if there is none any more
	// Rival, if set, is another record that this peer signed under the same number, and
	// that a peer has served.
	Rival *Record
}

// Send asks the driver to deliver msg, which it may fail to do.
func (o *Outbox) Send(to Peer, msg Message) { o.Sends = append(o.Sends, Send{to, msg}) }

// Wake asks the driver to hand token back, no sooner than at. A timer cannot be
// cancelled: a protocol ignores the tokens of work that has ended.
func (o *Outbox) Wake(at Time, token Token) { o.Wakes = append(o.Wakes, Wake{at, token}) }

// Finish ends a request.
func (o *Outbox) Finish(r Result) { o.Results = append(o.Results, r) }

// Reset empties the outbox and keeps its memory.
func (o *Outbox) Reset() {
	o.Sends, o.Wakes, o.Results = o.Sends[:0], o.Wakes[:0], o.Results[:0]
	o.Pulls, o.Evictions, o.Changes = o.Pulls[:0], o.Evictions[:0], o.Changes[:0]
	o.Requests, o.Cancels, o.Dials, o.Answers = o.Requests[:0], o.Cancels[:0], o.Dials[:0], o.Answers[:0]
}
