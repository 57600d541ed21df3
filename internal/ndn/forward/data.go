package forward

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

func (f *Forwarder) onData(now overlay.Time, from Face, p packet.Packet, out *Outbox) {
	data, local := p.Data, f.faces[from].local
	if !local && data.Name.HasPrefix(localhost) {
		f.stats.Dropped++
		return
	}
	// Only a face that was asked may answer, so no other can plant Data in the store.
	var room [4]*entry
	entries := slices.DeleteFunc(f.pit.matching(data, room[:0]), func(e *entry) bool { return !e.asked(from) })
	if len(entries) == 0 {
		f.stats.Unsolicited++
		return
	}
	var hops uint8
	if !local {
		hops = max(p.Ext.Hops, 1)
	}
	// A copy that is here already is replaced in any case, as it has failed to answer.
	wanted := f.store.packets[data.Name] != nil
	for _, e := range entries {
		if e.name != data.Name {
			f.store.miss(data.Name) // only now is it known what was asked for
		}
		for _, d := range e.downs {
			wanted = wanted || !d.claimed
			if d.expires > now && d.face != from {
				f.reply(d, data, hops, out)
			}
		}
		f.settle(e, from, hops)
		f.pit.remove(e)
	}
	switch {
	case IsCollection(entries[0].name) && (entries[0].probe.begun || f.cfg.Scheme == HashCollect):
		// Nobody named what is inside, so Freshet takes it only for its own collector.
		f.keepCollected(data, from, hops)
	case wanted && !scoped(data.Name):
		f.store.offer(&stored{data: data, face: from, staleAt: staleAt(now, data)})
	}
}

// reply sends Data that has come so many hops.
func (f *Forwarder) reply(d downstream, data *packet.Data, hops uint8, out *Outbox) {
	if f.faces[d.face].local || !data.Name.HasPrefix(localhost) {
		f.send(d.face, packet.Packet{Data: data, PitToken: d.token, Ext: packet.Ext{Hops: oneMore(hops)}}, out)
	}
}

func staleAt(now overlay.Time, data *packet.Data) overlay.Time {
	if at := now.Add(data.Freshness); at >= now {
		return at
	}
	return Never
}
