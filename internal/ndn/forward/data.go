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
	reply := packet.Packet{Data: data, CongestionMark: p.CongestionMark, IncomingFace: uint64(from)}
	if !local {
		reply.Ext.Hops = max(p.Ext.Hops, 1)
	}
	claimed := true
	for _, e := range entries {
		if e.name != data.Name {
			f.store.miss(data.Name) // only now is it known what was asked for
		}
		for _, d := range e.downs {
			claimed = claimed && d.claimed
			if d.expires > now && d.face != from {
				f.reply(d, reply, out)
			}
		}
		// The store ends the loop of an Interest that was satisfied, but only with Data that it can give.
		if p.NoCache || e.mustBeFresh && data.Freshness < deadNonceLife {
			for _, up := range e.ups {
				f.dead.add(now, e.name+e.digest, up.nonce)
			}
		}
		f.stats.Satisfied++
		f.pit.remove(e)
	}
	switch e := entries[0]; {
	case IsCollection(e.name) && (e.probe.begun || f.cfg.Scheme == HashCollect):
		// Nobody named what is inside, so Freshet takes it only for its own collector.
		f.keepCollected(data, from, reply.Ext.Hops)
	case !p.NoCache && !scoped(data.Name):
		f.store.offer(&stored{data: data, face: from, staleAt: staleAt(now, data), claimed: claimed})
	}
}

// reply sends Data, one hop further, to a downstream.
func (f *Forwarder) reply(d downstream, p packet.Packet, out *Outbox) {
	if f.faces[d.face].local || !p.Data.Name.HasPrefix(localhost) {
		p.PitToken, p.Ext.Hops = d.token, oneMore(p.Ext.Hops)
		f.send(d.face, p, out)
	}
}

func staleAt(now overlay.Time, data *packet.Data) overlay.Time {
	if at := now.Add(data.Freshness); at >= now {
		return at
	}
	return Never
}
