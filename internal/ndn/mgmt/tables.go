package mgmt

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// General is the dataset status/general.
type General struct {
	Version      string
	Started, Now time.Time
	FIBEntries   int
	Core         forward.Stats
	Traffic      Traffic
}

// AppendWire appends the dataset. The core has no name tree and no measurements, so those counts are 0.
func (g General) AppendWire(b []byte) []byte {
	f := fields(b).text(typeVersion, g.Version).
		number(typeStartTimestamp, uint64(g.Started.UnixMilli())).number(typeCurrentTimestamp, uint64(g.Now.UnixMilli())).
		number(typeNameTreeEntries, 0).number(typeFIBEntries, uint64(g.FIBEntries)).number(typePITEntries, uint64(g.Core.Pending)).
		number(typeMeasurementsEntries, 0).number(typeCSEntries, uint64(g.Core.Stored))
	return g.Traffic.appendPackets(f).number(typeSatisfied, g.Core.Satisfied).number(typeUnsatisfied, g.Core.Expired)
}

// AppendStoreInfo appends the dataset cs/info, for a store with room for so many packets.
func AppendStoreInfo(b []byte, capacity int, s forward.Stats) []byte {
	const admitsAndServes = 3
	return fields(b).nested(typeEntry, fields(nil).number(typeCapacity, uint64(capacity)).number(typeFlags, admitsAndServes).
		number(typeCSEntries, uint64(s.Stored)).number(typeHits, s.Hits).number(typeMisses, s.Misses))
}

// AppendFIB appends the dataset fib/list.
func AppendFIB(b []byte, entries []forward.FIBEntry) []byte {
	for _, e := range entries {
		entry := fields(e.Prefix.AppendWire(nil))
		for _, hop := range e.NextHops {
			entry = entry.nested(typeRecord, fields(nil).number(typeFaceID, uint64(hop.Face)).number(typeCost, hop.Cost))
		}
		b = fields(b).nested(typeEntry, entry)
	}
	return b
}

// AppendRIB appends the dataset rib/list. The routes must be sorted by prefix.
func AppendRIB(b []byte, now overlay.Time, routes []forward.Route) []byte {
	for len(routes) > 0 {
		prefix := routes[0].Prefix
		entry := fields(prefix.AppendWire(nil))
		for ; len(routes) > 0 && routes[0].Prefix == prefix; routes = routes[1:] {
			r := routes[0]
			route := fields(nil).number(typeFaceID, uint64(r.Face)).number(typeOrigin, r.Origin).
				number(typeCost, r.Cost).number(typeFlags, uint64(r.Flags))
			if r.Expires != 0 {
				route = route.number(typeExpirationPeriod, uint64(max(r.Expires.Sub(now).Milliseconds(), 0)))
			}
			entry = entry.nested(typeRecord, route)
		}
		b = fields(b).nested(typeEntry, entry)
	}
	return b
}

// AppendStrategies appends the dataset strategy-choice/list.
func AppendStrategies(b []byte, choices []forward.StrategyChoice) []byte {
	for _, c := range choices {
		b = fields(b).nested(typeEntry, fields(c.Prefix.AppendWire(nil)).nested(typeStrategy, StrategyName(c.Strategy).AppendWire(nil)))
	}
	return b
}

// strategyVersion is the version that both strategies go by. A name with an older one means them too.
const strategyVersion = 5

// Path makes a name of generic components.
func Path(components ...string) (name packet.Name) {
	for _, c := range components {
		name = name.Append(packet.Generic(c))
	}
	return name
}

// StrategyName returns a strategy's full name, with its version.
func StrategyName(s forward.Strategy) packet.Name {
	return Path("localhost", "nfd", "strategy", string(s)).Append(packet.Numbered(packet.TypeVersion, strategyVersion))
}

// ParseStrategyName reads a strategy's name, with or without a version.
func ParseStrategyName(name packet.Name) (forward.Strategy, bool) {
	parent, last, _ := name.CutLast()
	if version, ok := last.Number(packet.TypeVersion); ok && version <= strategyVersion {
		name = parent
		_, last, _ = name.CutLast()
	}
	s, err := forward.ParseStrategy(last.Value)
	return s, err == nil && name == Path("localhost", "nfd", "strategy", last.Value)
}
