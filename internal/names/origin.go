package names

import (
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"
	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// MaxFronts is how many fronts a record lists.
	MaxFronts = 16
	// maxPurgeBytes is what the purges may take of a record, which has 10 KiB in all.
	maxPurgeBytes = 6 << 10
	purgeOverhead = 16
)

// Origin is what a record says of a name whose content is fetched on demand. It never holds the
// origin's address. Its methods return a changed copy.
type Origin struct {
	Registry bool `cbor:"1,keyasint,omitempty"`
	// Fronts is the peer IDs of the nodes that fetch from the origin, in the order in which they last started.
	Fronts [][]byte `cbor:"2,keyasint"`
	// Purges is oldest first.
	Purges []Purge `cbor:"3,keyasint,omitempty"`
}

// Purge outdates what was fetched at or under a path before a version was signed. A record
// repeats the earlier ones, so a gateway that was away needs only the newest.
type Purge struct {
	// Path is unescaped. It is empty, for everything, or has a slash at its start and none at its end.
	Path    string `cbor:"1,keyasint,omitempty"`
	Version uint64 `cbor:"2,keyasint"`
}

// Covers reports whether an unescaped path is at or under p's.
func (p Purge) Covers(path string) bool {
	rest, ok := strings.CutPrefix(path, p.Path)
	return ok && (rest == "" || rest[0] == '/')
}

// Purged reports whether what was fetched from an unescaped path, under a version, has been purged since.
func (o Origin) Purged(path string, fetchedUnder uint64) bool {
	for _, p := range slices.Backward(o.Purges) {
		if p.Version <= fetchedUnder {
			return false
		}
		if p.Covers(path) {
			return true
		}
	}
	return false
}

// WithPurge adds a purge, whose version is no lower than any other's. If there is no room, the
// oldest ones become one of everything: that costs revalidations, and never a stale answer.
func (o Origin) WithPurge(purge Purge) Origin {
	o.Purges = append(slices.DeleteFunc(slices.Clone(o.Purges), func(p Purge) bool { return purge.Covers(p.Path) }), purge)
	size := 0
	for i, p := range slices.Backward(o.Purges) {
		if size += len(p.Path) + purgeOverhead; size > maxPurgeBytes {
			o.Purges = o.Purges[i:]
			o.Purges[0].Path = ""
			break
		}
	}
	return o
}

// HasFront reports whether a peer is listed.
func (o Origin) HasFront(id peer.ID) bool {
	return slices.ContainsFunc(o.Fronts, func(front []byte) bool { return peer.ID(front) == id })
}

// WithoutFront takes a peer off the list.
func (o Origin) WithoutFront(id peer.ID) Origin {
	o.Fronts = slices.DeleteFunc(slices.Clone(o.Fronts), func(front []byte) bool { return peer.ID(front) == id })
	return o
}

// WithFront lists a peer last. If there is no room, the first gives way.
func (o Origin) WithFront(id peer.ID) Origin {
	o = o.WithoutFront(id)
	o.Fronts = append(o.Fronts, []byte(id))
	o.Fronts = o.Fronts[max(len(o.Fronts)-MaxFronts, 0):]
	return o
}

func (o Origin) peers() (peers []overlay.Peer) {
	for _, id := range o.Fronts {
		peers = append(peers, PeerOf(peer.ID(id)))
	}
	return peers
}

// SignOrigin makes a version of a name that stands for an origin. It withdraws all earlier ones.
func SignOrigin(key crypto.PrivKey, version uint64, notice cid.Cid, publisher peer.ID, at Moment, o Origin) (Version, error) {
	encoded, err := cbor.Marshal(o)
	if err != nil {
		return Version{}, err
	}
	return sign(key, version, notice, publisher, version, at, map[string]any{originField: encoded})
}

// A path is bytes, and need not be UTF-8.
var originDecoder, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode()

// readOrigin returns nil for what is not an [Origin].
func readOrigin(encoded []byte) *Origin {
	var o Origin
	if originDecoder.Unmarshal(encoded, &o) != nil || len(o.Fronts) > MaxFronts {
		return nil
	}
	return &o
}
