package sim

import (
	"math"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Link is one direction of a peer's access to the network. The flows that cross it share
// it fairly, and what one cannot use goes to the others. Nothing else limits a flow.
type Link struct {
	// Rate is in bytes a second, or 0 for no limit. It is set before the link is used.
	Rate float64
	// Bytes counts what has crossed it, in messages and in flows that have ended.
	Bytes int64

	flows     []*Flow
	share     float64 // the most that it gives one flow
	unsettled bool
	busyUntil overlay.Time // with messages
}

// Flow is bytes on their way from one peer to another.
type Flow struct {
	net      *Network
	up, down *Link
	done     func() // nil once it has ended

	size, left float64 // as of since
	extra      float64 // of left, what stands for messages that took its turn
	rate       float64
	since, due overlay.Time
}

// settleSlack is the change in a flow's rate that is not worth passing on to the other
// flows of its links. So a link may be over or under its rate by about that share.
const settleSlack = 0.01

// Flow starts to send bytes, and calls done when the last has left, unless it is stopped.
func (n *Network) Flow(from, to *Node, bytes int64, done func()) *Flow {
	f := &Flow{net: n, up: &from.Uplink, down: &to.Downlink, done: done, size: float64(bytes), left: float64(bytes), since: n.now}
	if f.up.Rate == 0 && f.down.Rate == 0 {
		f.setRate(math.MaxFloat64)
		return f
	}
	for _, l := range []*Link{f.up, f.down} {
		if l.flows = append(l.flows, f); len(l.flows) == 1 {
			l.share = l.capacity()
		}
	}
	n.settle(f.up, f.down)
	return f
}

// Sent is how many of its bytes have left.
func (f *Flow) Sent() int64 {
	if f.done != nil {
		f.catchUp()
	}
	return int64((f.size + f.extra - f.left) / (f.size + f.extra) * f.size)
}

// Stop ends a flow where it is.
func (f *Flow) Stop() {
	if f.done == nil {
		return
	}
	sent := f.Sent()
	f.done = nil
	for _, l := range []*Link{f.up, f.down} {
		l.Bytes += sent
		l.flows = slices.DeleteFunc(l.flows, func(other *Flow) bool { return other == f })
	}
	f.net.settle(f.up, f.down)
}

func (f *Flow) catchUp() {
	f.left, f.since = max(f.left-f.rate*f.net.now.Sub(f.since).Seconds(), 0), f.net.now
}

// setRate only ever brings the flow's event forward. One that comes too soon sets another.
func (f *Flow) setRate(rate float64) {
	f.catchUp()
	f.rate = rate
	if due := f.since.Add(time.Duration(min(f.left/rate, 1e9) * float64(time.Second))); f.due == 0 || due < f.due {
		f.due = max(due, 1)
		f.net.queue.push(f.due, event{kind: act, msg: (*flowEnd)(f)})
	}
}

// flowEnd is the event of a flow's expected end.
type flowEnd Flow

func (*flowEnd) Weight() int { return 0 }

func (e *flowEnd) act() {
	f := (*Flow)(e)
	done := f.done
	if done == nil || f.net.now < f.due {
		return
	}
	if f.catchUp(); f.left > 1 && f.rate < math.MaxFloat64 {
		f.due = 0
		f.setRate(f.rate)
		return
	}
	f.left = 0
	f.Stop()
	done()
}

func (l *Link) capacity() float64 {
	if l.Rate == 0 {
		return math.Inf(1)
	}
	return l.Rate
}

func (l *Link) otherEnd(f *Flow) *Link {
	if f.up == l {
		return f.down
	}
	return f.up
}

// settle shares out links whose flows have changed, and then those that this affects. Each
// link tells the others what it would give a flow, which converges on max-min fairness.
func (n *Network) settle(up, down *Link) {
	up.unsettled, down.unsettled = true, true
	pending := n.unsettled[:0]
	pending = append(pending, up, down)
	for i := 0; i < len(pending); i++ {
		l := pending[i]
		l.unsettled, l.share = false, n.fairShare(l)
		for _, f := range l.flows {
			other := l.otherEnd(f)
			rate := min(l.share, other.share)
			if math.Abs(rate-f.rate) <= settleSlack*f.rate {
				continue
			}
			if f.setRate(rate); !other.unsettled {
				other.unsettled, pending = true, append(pending, other)
			}
		}
	}
	n.unsettled = pending
}

// fairShare is what is left for each flow once those that are limited elsewhere have theirs.
// If all are, it is what the fastest could have.
func (n *Network) fairShare(l *Link) float64 {
	limits, spare := n.limits[:0], l.capacity()
	for _, f := range l.flows {
		limits = append(limits, l.otherEnd(f).share)
	}
	slices.Sort(limits)
	n.limits = limits
	for i, limit := range limits {
		if share := spare / float64(len(limits)-i); limit >= share || i == len(limits)-1 {
			return share
		}
		spare -= limit
	}
	return spare
}

// pass takes a message across the link, ahead of its flows and at their cost. It returns
// when the message's last byte is across.
func (l *Link) pass(now overlay.Time, bytes int) overlay.Time {
	if l.Bytes += int64(bytes); l.Rate == 0 {
		return now
	}
	if len(l.flows) > 0 {
		l.flows[0].left += float64(bytes)
		l.flows[0].extra += float64(bytes)
	}
	l.busyUntil = max(l.busyUntil, now).Add(time.Duration(float64(bytes) / l.Rate * float64(time.Second)))
	return l.busyUntil
}
