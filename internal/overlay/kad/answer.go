package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// answer is the reply to one request of another peer's lookup.
func (n *Node) answer(now overlay.Time, asker overlay.Peer, m *Find, out *overlay.Outbox) *Found {
	reply := &Found{Lookup: m.Lookup, Gossip: n.gossip(m)}
	if !m.PeersOnly && n.supplyValue(now, asker, m, reply, out) {
		return reply
	}
	if m.Query.Want != overlay.WantCached {
		reply.Closer = slices.Clone(n.closest(m.Query.Key.Point()))
	}
	return reply
}

// supplyValue puts in the reply what this peer has for the key, and reports
// whether that ends the asker's lookup.
func (n *Node) supplyValue(now overlay.Time, asker overlay.Peer, m *Find, reply *Found, out *overlay.Outbox) (enough bool) {
	key := m.Query.Key
	switch m.Query.Want {
	case overlay.WantName:
		if reply.Copy, enough = n.names.Answer(now, asker, m.Query, out); !enough && m.Side {
			// A record is no burden to hold, but following its updates is.
			n.cache.Request(key)
			reply.Popular = n.isPopular(key)
			reply.Needed = reply.Popular
		}
		return enough
	case overlay.WantSources:
		reply.Providers = n.providers(now, key)
		if n.has(key) {
			reply.Providers = append(reply.Providers, n.self)
		}
		return false
	}
	if m.Side || !n.cfg.Specialize {
		reply.Has = n.cache.Request(key)
	} else {
		reply.Has = n.cache.Has(key)
	}
	if reply.Has = reply.Has || n.keeps(key); reply.Has {
		return true
	}
	if m.Side {
		reply.Popular, reply.Needed = n.isPopular(key), n.cache.Wants(key)
	}
	if m.Query.Want == overlay.WantBlock {
		reply.Providers = n.providers(now, key)
	}
	return len(reply.Providers) > 0 && !slices.Equal(reply.Providers, []overlay.Peer{asker})
}

// isPopular reports whether the request just counted was not the first for key.
func (n *Node) isPopular(key overlay.Key) bool { return n.cache.Frequency(key) > 1 }
