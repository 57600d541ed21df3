package fetch

import (
	"math"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	maxOffers = 128
	// firstTrial is how long a peer's first offer may take before it tries a second beside it.
	firstTrial = 2500 * time.Millisecond
	// After maxTries spare offers that did not show the uplink to be wide, there are none for retrial.
	maxTries = 4
	retrial  = 30 * time.Second
	// offerLife is how long an offer is remembered that is never acknowledged.
	offerLife = 2 * time.Minute
	// Blocks under smallBlock go in batches, and each is passed on as it comes. So several
	// batches at once cost no time, and spare the link the gaps between them.
	smallBlock = fullBlock / 4
	batchSlots = 3
)

// uplink is this peer's offers under way, in all swarms.
//
// It sends one block at a time, because a block can be passed on only once it is whole. It
// has more slots only where one neighbour cannot fill it.
type uplink struct {
	meter
	offers []*offer

	offerSize average
	pace      average // an offer's nanoseconds for a byte
	// bestRate is about the fastest that one offer has gone, in bytes a second, and width is
	// how many at once have lately gone at that rate.
	bestRate float64
	width    average
	// tries counts the spare offers that have not shown it to be wide, the last at triedAt.
	tries   int
	triedAt overlay.Time
}

// offer is a slot of the uplink, given to one neighbour for some blocks.
type offer struct {
	id      uint32
	swarm   *swarm
	to      *neighbour
	demands []*demand
	spare   bool // it is one that the swarm does not wait for
	// size is what its blocks are expected to take on the wire, and whole their own size. Of that,
	// served has been requested, and saved was not sent because of how they were encoded.
	size, whole, served, saved int64
	at                         overlay.Time
	beside                     int  // how many slots were in use, when it began
	lagging                    bool // it takes so long that it no longer holds its slot
}

func (o *offer) sent() int64 { return max(o.served-o.saved, 0) }

// slotsFor is how many transfers of a size keep a link busy: one, and as many more as it
// could carry while offers are made, declined and acknowledged.
func (m *Machine) slotsFor(link *meter, size average) int {
	slots := 1 + (link.carries(3*m.handshake())+int64(size)/2)/max(int64(size), 1)
	if size > 0 && m.blockSize < smallBlock && m.demands >= leastWants/2 {
		slots += batchSlots - 1
	}
	return int(min(slots, maxOffers/2))
}

// handshake is the time from the end of one offer's bytes to the start of the next's.
func (m *Machine) handshake() time.Duration { return 2 * m.roundTrip.duration() }

func (m *Machine) uploadSlots() int { return m.slotsFor(&m.uplink.meter, m.uplink.offerSize) }

// spareSlots is how many offers may be out if some are to underfed neighbours. It is always
// more than have been seen to go at full speed, so it grows until the uplink is full.
func (u *uplink) spareSlots() int {
	return min(max(int(math.Ceil(1.5*float64(u.width))), 2), maxOffers/2)
}

// mayTry reports whether to find out if the uplink is wide. That costs copies, so after a few
// in vain it waits.
func (u *uplink) mayTry(now overlay.Time) bool {
	if u.wide() || now.Sub(u.triedAt) > retrial {
		u.tries = 0
	}
	return u.tries < maxTries
}

// offerTime is how long an offer takes, or 0 if none has been measured.
func (u *uplink) offerTime() time.Duration { return (u.pace * u.offerSize).duration() }

// wide reports whether the uplink can fill several neighbours' downlinks.
func (u *uplink) wide() bool { return u.width >= 1.6 }

func (m *Machine) openOffer(now overlay.Time, o *offer, out *overlay.Outbox) {
	u := &m.uplink
	u.begin(now)
	u.offerSize.addHigh(float64(o.size))
	o.beside, u.offers = u.open, append(u.offers, o)
	m.wakeAt(m.lagsAt(o), out)
}

// measure learns from an offer that was delivered.
func (u *uplink) measure(now overlay.Time, o *offer) {
	sent := o.sent()
	if sent < leastSample {
		return
	}
	took := max(now.Sub(o.at), time.Microsecond)
	rate := float64(sent) / took.Seconds()
	u.pace.addLow(float64(took) / float64(sent))
	if u.bestRate = max(u.bestRate, rate); o.lagging {
		return
	}
	if o.spare {
		u.tries, u.triedAt = u.tries+1, now
	}
	if beside := min(o.beside, u.open); beside > 1 {
		u.width.add(float64(beside)*rate/u.bestRate, 2)
	}
}

// lagsAt is when an offer will have taken too long. One that has led to no request should
// have within a round trip.
func (m *Machine) lagsAt(o *offer) overlay.Time {
	usual := m.usualOffer(o)
	if usual == 0 { // nothing has been measured, so try another slot ever more seldom
		if o.served == 0 {
			return o.at.Add(firstProbe)
		}
		return o.at.Add(firstTrial << min(3*slices.Index(m.uplink.offers, o), 5))
	}
	if o.served > 0 {
		usual *= 2
	} else {
		usual /= 4
	}
	return o.at.Add(max(usual, hedgeAfter, 8*m.roundTrip.duration()))
}

// usualOffer is how long an offer of this size usually takes; 0 if there is no telling.
func (m *Machine) usualOffer(o *offer) time.Duration {
	u := &m.uplink
	if u.pace == 0 {
		return m.usualTime(o.size)
	}
	return time.Duration(float64(u.pace) * float64(max(o.size, o.sent())) * float64(max(min(o.beside, 2), 1)))
}

// checkOffers frees the slots of the offers that lag.
func (m *Machine) checkOffers(now overlay.Time, out *overlay.Outbox) {
	for _, o := range slices.Backward(m.uplink.offers) { // which may lose the one in hand
		switch at := m.lagsAt(o); {
		case now.Sub(o.at) >= offerLife:
			m.closeOffer(now, o, false)
		case now < at:
			m.wakeAt(at, out)
		default:
			if m.wakeAt(o.at.Add(offerLife), out); !o.lagging {
				o.lagging = true
				m.uplink.end(now, 0)
			}
			if o.demands != nil && (o.served == 0 || m.usualOffer(o) > 0) { // or else the link may just be slow
				m.release(o, false)
				o.to.strikes, o.to.slow = o.to.strikes+1, true
			}
		}
	}
	m.offerBlocks(now, out)
}

// release lets an offer's blocks go to others. Unless delivered, they count as not sent.
func (m *Machine) release(o *offer, delivered bool) {
	for _, d := range o.demands {
		if d.offers--; !delivered {
			if d.taken &^= o.to.bit; d.sentTo == o.to {
				d.sent = 0
			}
		}
		m.retire(o.swarm, d)
	}
	o.demands = nil
}

func (m *Machine) closeOffer(now overlay.Time, o *offer, delivered bool) {
	u := &m.uplink
	if delivered && 2*o.served >= o.whole {
		u.measure(now, o)
		o.to.slow = o.lagging
		for _, d := range o.demands {
			d.moved = now
		}
	}
	if delivered {
		o.swarm.sent += o.served
		o.swarm.shrinkage.add(o.served, o.served-o.sent())
	}
	if o.to.offers--; !o.lagging {
		u.end(now, o.sent())
	}
	m.release(o, delivered)
	u.offers = slices.DeleteFunc(u.offers, func(other *offer) bool { return other == o })
}

func (m *Machine) onAck(now overlay.Time, from overlay.Peer, ack *Ack, out *overlay.Outbox) {
	i := slices.IndexFunc(m.uplink.offers, func(o *offer) bool { return o.id == ack.ID && o.to.peer == from })
	if i < 0 {
		return
	}
	o := m.uplink.offers[i]
	if n := o.to; ack.Declined && o.swarm.neighbour(from) == n {
		n.load, n.refused = Full, o.spare
		for _, d := range o.demands {
			m.demand(now, o.swarm, n, d.point)
		}
	}
	m.closeOffer(now, o, !ack.Declined)
	m.checkOffers(now, out)
}

// noteSent counts a block that goes out. Copies that were not offered may be for peers outside
// the swarm, so only the first is taken to be on its way to the neighbours.
func (m *Machine) noteSent(now overlay.Time, ask Ask, size int64) {
	for _, s := range m.swarms {
		if d := s.demands[ask.Key.Point()]; d != nil && d.sent == 0 {
			d.sent, d.sentTo = now, s.neighbour(ask.From)
		}
	}
	for _, o := range m.uplink.offers {
		if o.to.peer != ask.From {
			continue
		}
		if i := slices.IndexFunc(o.demands, func(d *demand) bool { return d.key == ask.Key }); i >= 0 {
			if o.served == 0 {
				m.roundTrip.addLow(float64(now.Sub(o.at)))
			}
			o.served, o.demands[i].sent, o.demands[i].sentTo = min(o.served+size, o.whole), now, o.to
		}
	}
}

// Shrunk says that a block which this peer has just agreed to send takes so many bytes fewer on the wire.
func (m *Machine) Shrunk(to overlay.Peer, key overlay.Key, saved int64) {
	for _, o := range m.uplink.offers {
		if o.to.peer == to && slices.ContainsFunc(o.demands, func(d *demand) bool { return d.key == key }) {
			o.saved += saved
		}
	}
}
