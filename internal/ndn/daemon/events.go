package daemon

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The stream faces/events. A subscriber asks for any fresh notification, and then for each next one by its number.

const (
	// maxEvents bounds the notifications that are kept for subscribers who are behind.
	maxEvents = 1024
	// maxSubscriptions bounds the Interests of one face that wait for a notification. The oldest gives way.
	maxSubscriptions = 16

	typeSequenceNumber = 58
)

type event struct {
	at      overlay.Time
	content []byte
}

type events struct {
	kept  []event
	first uint64 // the number of kept[0]
}

func (e *events) next() uint64 { return e.first + uint64(len(e.kept)) }

// subscription is an Interest for a notification that is yet to come.
type subscription struct {
	request
	number  uint64
	expires overlay.Time
}

func (d *Daemon) subscribe(now overlay.Time, r request) {
	component, rest, _ := r.rest.Cut()
	number, ok := component.Number(typeSequenceNumber)
	if r.rest == "" && r.interest.CanBePrefix {
		// From the oldest that is fresh, so that none is lost between two such Interests.
		number, ok = d.events.next(), true
		if i := slices.IndexFunc(d.events.kept, func(e event) bool { return now.Sub(e.at) < answerFreshness }); i >= 0 {
			number = d.events.first + uint64(i)
		}
	}
	switch p := r.from; {
	case !ok || rest != "" || number < d.events.first:
		d.answer(r, nil)
	case number < d.events.next():
		d.sendEvent(r, number)
	default:
		if len(p.subscriptions) == maxSubscriptions {
			p.subscriptions = slices.Delete(p.subscriptions, 0, 1)
		}
		p.subscriptions = append(p.subscriptions, subscription{r, number, now.Add(r.interest.Lifetime)})
	}
}

func (d *Daemon) notify(now overlay.Time, kind mgmt.EventKind, about *port) {
	e := &d.events
	number := e.next()
	if len(e.kept) == maxEvents {
		e.kept, e.first = e.kept[1:], e.first+1
	}
	e.kept = append(e.kept, event{now, mgmt.AppendEvent(nil, kind, about.describe())})
	for _, p := range d.ports {
		p.subscriptions = slices.DeleteFunc(p.subscriptions, func(s subscription) bool {
			if s.number == number && now < s.expires {
				d.sendEvent(s.request, number)
			}
			return s.number == number || now >= s.expires
		})
	}
}

func (d *Daemon) sendEvent(r request, number uint64) {
	name := r.topic().Append(packet.Numbered(typeSequenceNumber, number))
	d.answer(r, packet.NewData(name, d.events.kept[number-d.events.first].content, answerFreshness, packet.Component{}))
}
