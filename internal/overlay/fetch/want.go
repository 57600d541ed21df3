package fetch

import (
	"cmp"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// Changes to a want list go out together, and take about 1/announceShare of the link.
	announceShare    = 32
	leastAnnounceGap = 4 * time.Millisecond
	mostAnnounceGap  = time.Second
	announceWeight   = 150 // of one message, with its headers

	// A want list has leastWants blocks, or as many as the downlink carries in wantTime. A
	// longer one would only load a thin link.
	leastWants = 64
	wantTime   = 8 * time.Second
)

// wantList is the blocks that this peer awaits from a swarm.
type wantList struct {
	fetches map[uint64]*fetch // by point
	bytes   int64             // of those
	backlog []*fetch          // that wait for room on the list, oldest first
	changed []*fetch          // since the neighbours were last told
	told    Load
	toldAt  overlay.Time

	receipts  []*receipt
	sought    int            // how many links it has asked for
	providers []overlay.Peer // that introduced others, and are to hear when this peer is done

	fed     overlay.Time // when a block was last on its way, or the wait began
	moved   overlay.Time // when the swarm last showed life
	probes  int          // since fed
	probed  overlay.Time // when the last was, or the wait began
	probeAt overlay.Time
}

// join has a reader take its blocks from the swarm of a provider that is busy.
func (m *Machine) join(now overlay.Time, s *swarm, r *Reader, provider, other overlay.Peer, out *overlay.Outbox) {
	if s.moved = now; r.swarm != s {
		r.swarm, s.received = s, max(s.received, r.received)
		for _, f := range slices.SortedFunc(slices.Values(m.fetches), bySerial) {
			if f.reader == r && f.swarm == nil {
				m.cancelHomeward(now, f, out) // it may be waiting for another of this very crowd
				m.want(now, f)
			}
		}
		r.queue = slices.DeleteFunc(r.queue, func(f *fetch) bool { return !f.queued })
	}
	if m.promote(s); s.linked == 0 {
		s.takeChanges(new(Want)) // each new neighbour gets the whole list
	}
	if s.bytes >= discoverAt*fullBlock {
		m.discover(now, r, out)
	}
	// At every source, since the readers that met at some cache must find the rest.
	for _, source := range slices.Concat(r.sources, r.dialling) {
		if source != provider && !m.backoff.has(now, source) {
			m.enrol(now, s, source, false, out)
		}
	}
	if m.enrol(now, s, provider, s.probes%2 == 1, out); s.linked.count() < ownLinks {
		m.invite(now, s, other, out)
	}
}

// enrol sends a provider the want list, and asks it for other readers. It does so only once
// unless told again.
func (m *Machine) enrol(now overlay.Time, s *swarm, provider overlay.Peer, again bool, out *overlay.Outbox) {
	known := slices.Contains(s.providers, provider)
	if known && !again || !known && len(s.providers) == maxSources {
		return
	}
	if !known {
		s.providers = append(s.providers, provider)
	}
	n := s.neighbour(provider)
	if n == nil {
		if n = m.admit(now, s, provider, Starved, out); n == nil {
			return
		}
	}
	n.provider = true
	list, worth := m.wholeList(now, s, n), s.linksWorthHaving()
	list.Peers, s.sought = uint8(max(worth-s.sought, worth-s.linked.count(), 1)), max(s.sought, worth)
	out.Send(provider, list)
}

// linksWorthHaving weighs a link's cost against the size of the read and of its blocks.
// Each neighbour is told of each block, so small ones get fewer.
func (s *swarm) linksWorthHaving() int {
	mean := s.bytes / int64(max(len(s.fetches), 1))
	return int(min(fewestLinks+min((s.received+s.bytes)/leastAhead, 1+mean/leastSample), ownLinks))
}

// rejoin puts a new fetch on the want list, unless its reader has been done with the swarm.
func (m *Machine) rejoin(now overlay.Time, f *fetch, out *overlay.Outbox) {
	if len(f.reader.swarm.providers) == 0 {
		f.reader.swarm = nil
	} else if m.want(now, f); f.size >= lateBytes {
		m.discover(now, f.reader, out)
	}
}

// want has a fetch wait for its reader's swarm.
func (m *Machine) want(now overlay.Time, f *fetch) {
	s := f.reader.swarm
	if len(s.fetches)+len(s.backlog) == 0 {
		s.probed = now
		s.feed(now)
	}
	f.since = now
	f.swarm, f.queued, f.plan, f.candidates, f.backedOff = s, false, nil, nil, nil
	s.backlog = append(s.backlog, f)
}

// promote moves fetches from the backlog to the want list, as far as there is room.
func (m *Machine) promote(s *swarm) {
	for ; len(s.backlog) > 0; s.backlog = s.backlog[1:] {
		f := s.backlog[0]
		if f.swarm != s || f.listed {
			continue
		}
		full := len(s.fetches) >= leastWants && float64(s.bytes) >= max(m.downlinkRate()*wantTime.Seconds(), fullBlock/2)
		if full || len(s.fetches) == maxWants || s.fetches[f.key.Point()] != nil {
			return
		}
		f.listed, s.fetches[f.key.Point()], s.bytes = true, f, s.bytes+f.size
		s.setWanted(f, !f.receiving())
	}
}

func (s *swarm) feed(now overlay.Time) {
	s.fed, s.probes, s.probeAt = now, 0, min(now.Add(firstProbe), s.probed.Add(overdue))
}

func (s *swarm) setWanted(f *fetch, wanted bool) {
	if f.listed && f.wanted != wanted {
		f.wanted, s.changed = wanted, append(s.changed, f)
	}
}

// unwant takes a fetch off the want list for good.
func (m *Machine) unwant(f *fetch) {
	s := f.swarm
	if s.setWanted(f, false); f.listed {
		delete(s.fetches, f.key.Point())
		s.bytes -= f.size
	}
	f.swarm, f.listed, f.probing = nil, false, false
}

// inOrder lists the fetches, oldest first.
func (s *swarm) inOrder() []*fetch {
	fetches := make([]*fetch, 0, len(s.fetches))
	for _, f := range s.fetches {
		fetches = append(fetches, f)
	}
	slices.SortFunc(fetches, bySerial)
	return fetches
}

func bySerial(a, b *fetch) int { return cmp.Compare(a.serial, b.serial) }

func (m *Machine) wholeList(now overlay.Time, s *swarm, to *neighbour) *Want {
	list := &Want{Root: s.root, Whole: true, Load: m.load(now, s), Received: uint64(s.received)}
	for _, f := range s.inOrder() {
		switch {
		case !f.wanted:
		case to.provider:
			list.Keys = append(list.Keys, f.key)
		default:
			list.Add = append(list.Add, f.key.Point())
		}
		f.told = f.told || f.wanted
	}
	return list
}

// downlinkRate is the least that the downlink is known to carry, in bytes a second.
func (m *Machine) downlinkRate() float64 {
	return max(float64(m.downlink.carries(time.Second)), float64(m.usualRate), m.uplink.bestRate)
}

// announce tells the neighbours what has changed, now or when that is next due.
func (m *Machine) announce(now overlay.Time, s *swarm, out *overlay.Outbox) {
	gap := leastAnnounceGap
	if rate := m.downlinkRate(); m.usualRate > 0 {
		gap = min(max(timeFor(int64(announceShare*announceWeight*s.linked.count()), rate), gap), mostAnnounceGap)
	}
	if due := s.toldAt.Add(gap); now < due {
		m.wakeAt(due, out)
		return
	}
	load := m.load(now, s)
	// Nobody offers to a full reader, so new wants can go with the news that it has room.
	if load == Full && !slices.ContainsFunc(s.changed, func(f *fetch) bool { return !f.wanted }) {
		return
	}
	byPoint := &Want{Root: s.root, Load: load, Received: uint64(s.received)}
	keys := s.takeChanges(byPoint)
	// A change of load alone matters only if it lets a neighbour offer what it otherwise would not.
	freed := len(s.fetches) > 0 && (s.told == Full && byPoint.Load < Full || s.told > Idle && byPoint.Load <= Idle)
	if len(byPoint.Add)+len(byPoint.Drop) == 0 && !freed {
		return
	}
	byKey := *byPoint
	byKey.Add, byKey.Keys = nil, keys
	for n := range s.each(s.linked) {
		if n.provider {
			out.Send(n.peer, &byKey)
		} else {
			out.Send(n.peer, byPoint)
		}
	}
	s.told, s.toldAt = byPoint.Load, now
}

// takeChanges puts the changes to the want list in w, and returns the keys of those added.
func (s *swarm) takeChanges(w *Want) (keys []overlay.Key) {
	for _, f := range s.changed {
		switch {
		case f.wanted && !f.announced:
			w.Add, keys = append(w.Add, f.key.Point()), append(keys, f.key)
		case !f.wanted && f.told:
			w.Drop = append(w.Drop, f.key.Point())
		}
		f.told, f.announced = f.wanted, f.wanted
	}
	clear(s.changed)
	s.changed = s.changed[:0]
	return keys
}
