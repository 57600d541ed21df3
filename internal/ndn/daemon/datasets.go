package daemon

import (
	"maps"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// segmentSize leaves room in a packet for a name with a filter of maxFilter bytes.
	segmentSize = 8000
	maxFilter   = 600
	// Snapshots are kept, for their later segments, within these bounds. The newest is kept whatever its size.
	maxSnapshots     = 256
	maxSnapshotBytes = 16 << 20
)

// snapshot is one version of a status dataset.
type snapshot struct {
	name    packet.Name // with the version
	content []byte
}

// segment returns nil past the end.
func (s snapshot) segment(i uint64) *packet.Data {
	last := uint64(max(len(s.content), 1)-1) / segmentSize
	if i > last {
		return nil
	}
	rest := s.content[i*segmentSize:]
	name := s.name.Append(packet.Numbered(packet.TypeSegment, i))
	return packet.NewData(name, rest[:min(len(rest), segmentSize)], answerFreshness, packet.Numbered(packet.TypeSegment, last))
}

type snapshots struct {
	kept    []snapshot // oldest first
	bytes   int
	version uint64
}

// add gives content a version, which is the time unless that has been used.
func (s *snapshots) add(name packet.Name, content []byte) snapshot {
	s.version = max(s.version+1, uint64(time.Now().UnixMilli()))
	s.bytes += len(content)
	for len(s.kept) == maxSnapshots || len(s.kept) > 0 && s.bytes > maxSnapshotBytes {
		s.bytes -= len(s.kept[0].content)
		s.kept = slices.Delete(s.kept, 0, 1)
	}
	s.kept = append(s.kept, snapshot{name.Append(packet.Numbered(packet.TypeVersion, s.version)), content})
	return s.kept[len(s.kept)-1]
}

// find returns the segment that an Interest asks of a kept snapshot, or nil.
func (s *snapshots) find(in *packet.Interest) *packet.Data {
	parent, last, _ := in.Name.CutLast()
	i, isSegment := last.Number(packet.TypeSegment)
	for _, kept := range s.kept {
		if isSegment && kept.name == parent || in.CanBePrefix && kept.name == in.Name {
			if !isSegment {
				i = 0
			}
			return kept.segment(i)
		}
	}
	return nil
}

// publish answers a request for a dataset. One with no version gets the first segment of a new snapshot.
func (d *Daemon) publish(r request, list func() []byte) {
	if r.rest == "" && r.interest.CanBePrefix {
		d.answer(r, d.snapshots.add(r.interest.Name, list()).segment(0))
	} else {
		d.answer(r, d.snapshots.find(r.interest))
	}
}

// dataset returns what encodes a dataset, or nil if there is none by that name.
func (d *Daemon) dataset(now overlay.Time, topic string) func() []byte {
	return map[string]func() []byte{
		"status/general":       d.generalStatus,
		"faces/list":           func() []byte { return d.listFaces(mgmt.Filter{}) },
		"faces/channels":       d.listChannels,
		"fib/list":             func() []byte { return mgmt.AppendFIB(nil, d.core.FIB()) },
		"rib/list":             func() []byte { return mgmt.AppendRIB(nil, now, d.routes(now)) },
		"strategy-choice/list": func() []byte { return mgmt.AppendStrategies(nil, d.core.Strategies()) },
		"cs/info":              d.storeInfo,
	}[topic]
}

func (d *Daemon) queryFaces(r request) {
	encoded, rest, _ := r.rest.Cut()
	switch filter, err := mgmt.ParseFilter([]byte(encoded.Value)); {
	case err != nil:
		d.respond(r, failure(mgmt.Malformed, "malformed FaceQueryFilter: %v", err))
	case len(encoded.Value) > maxFilter:
		d.respond(r, failure(mgmt.Malformed, "a FaceQueryFilter may have %d bytes at most", maxFilter))
	default:
		r.rest = rest
		d.publish(r, func() []byte { return d.listFaces(filter) })
	}
}

func (d *Daemon) listFaces(filter mgmt.Filter) (b []byte) {
	for _, id := range slices.Sorted(maps.Keys(d.ports)) {
		if p := d.ports[id]; filter.Matches(p.describe()) {
			b = mgmt.AppendFaceStatus(b, p.describe(), p.traffic)
		}
	}
	return b
}

func (d *Daemon) listChannels() (b []byte) {
	for _, uri := range d.Listening() {
		b = mgmt.AppendChannel(b, uri.Canonical())
	}
	return b
}

func (d *Daemon) generalStatus() []byte {
	return mgmt.General{
		Version: d.cfg.Version, Started: d.started, Now: time.Now(),
		FIBEntries: len(d.core.FIB()), Core: d.core.Stats(), Traffic: d.traffic,
	}.AppendWire(nil)
}

func (d *Daemon) storeInfo() []byte {
	capacity := d.cfg.Core.StorePackets
	if d.cfg.Core.Scheme == forward.NoCache {
		capacity = 0
	}
	return mgmt.AppendStoreInfo(nil, capacity, d.core.Stats())
}
