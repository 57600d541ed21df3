package names

import (
	"math"
	"time"

	ipnspb "github.com/ipfs/boxo/ipns/pb"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// Other software renews a record under the same number, and the later expiry is to win. Older
// peers know no rank, and order such records by their bytes alone. The rank and the bytes are
// chosen so that the two orders agree wherever they can.

const (
	// lastingYear is when a record must expire, at the earliest, for its bytes not to say when.
	lastingYear = 2100
	// sortableTime is RFC 3339 at a fixed width.
	sortableTime = "2006-01-02T15:04:05.000000000Z"
	// validityField is the number of the legacy field that holds it.
	validityField = 4
)

// rank is v's expiry. freshet renews nothing, so its own lasting records all rank the same,
// and their bytes decide on old and new peers alike.
func (v Version) rank() int64 {
	if !v.Time.IsZero() && v.Expires.UTC().Year() >= lastingYear {
		return math.MaxInt64
	}
	return v.Expires.UnixMicro()
}

// canonical drops everything from a record that its signature does not cover.
//
// A short-lived record with room for it starts with its expiry, in a legacy field that
// validators pass over. Its bytes then sort before those of its renewals and of any lasting record.
func canonical(signed []byte, expires time.Time) ([]byte, error) {
	var record ipnspb.IpnsRecord
	if err := proto.Unmarshal(signed, &record); err != nil {
		return nil, err
	}
	bare := ipnspb.IpnsRecord{SignatureV2: record.GetSignatureV2(), Data: record.GetData()}
	if expires = expires.UTC(); expires.Year() < lastingYear {
		bare.Validity = []byte(expires.Format(sortableTime))
	}
	signed, err := proto.MarshalOptions{Deterministic: true}.Marshal(&bare)
	return withinLimit(signed), err
}

// withinLimit takes the expiry off the front of a record that is too long with it. Older peers
// send such records, and their homes hold them.
func withinLimit(signed []byte) []byte {
	if len(signed) <= MaxRecord {
		return signed
	}
	field, kind, tag := protowire.ConsumeTag(signed)
	if field != validityField || kind != protowire.BytesType {
		return signed
	}
	if expiry, n := protowire.ConsumeBytes(signed[tag:]); len(expiry) == len(sortableTime) {
		return signed[tag+n:]
	}
	return signed
}
