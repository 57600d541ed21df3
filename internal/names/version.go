package names

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/ipfs/boxo/ipns"
	ipnspb "github.com/ipfs/boxo/ipns/pb"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Version is a verified record of a name, and what it says.
type Version struct {
	Record *overlay.Record
	Root   cid.Cid
	// Path is usually empty, but a record from other software may point below
	// its root. It has no leading slash.
	Path string
	// Publisher is empty if the record does not say.
	Publisher peer.ID
	// Oldest is the oldest version that the publisher still kept when it signed,
	// or this version if the record does not say.
	Oldest uint64
	// Time is when the record was signed, or zero if it does not say.
	Time time.Time
}

// What freshet adds to a record's signed data. Other IPNS software ignores it.
const (
	publisherField = "_publisher" // bytes: a libp2p peer ID
	oldestField    = "_oldest"    // integer: a version
	timeField      = "_time"      // integer: milliseconds since 1970
)

// validYears is how long a record lasts. A name outlives its publisher, even one
// whose clock said 1970.
const validYears = 100

// Sign makes a version of key's name. The publisher may be empty.
func Sign(key crypto.PrivKey, version uint64, root cid.Cid, publisher peer.ID, oldest uint64, now time.Time) (Version, error) {
	name, err := NameOf(key)
	if err != nil {
		return Version{}, err
	}
	if version == 0 || version > math.MaxInt64 {
		return Version{}, fmt.Errorf("cannot sign version %d: versions run from 1 to %d", version, int64(math.MaxInt64))
	}
	extras := map[string]any{oldestField: int64(min(oldest, version)), timeField: now.UnixMilli()}
	if publisher != "" {
		extras[publisherField] = []byte(publisher)
	}
	// The TTL is 0, as updates are pushed.
	record, err := ipns.NewRecord(key, path.FromCid(root), version, now.AddDate(validYears, 0, 0), 0,
		ipns.WithV1Compatibility(false), ipns.WithMetadata(extras))
	if err != nil {
		return Version{}, fmt.Errorf("sign version %d of %s: %w", version, name, err)
	}
	signed, err := ipns.MarshalRecord(record)
	if err != nil {
		return Version{}, fmt.Errorf("encode version %d of %s: %w", version, name, err)
	}
	return Verify(name, signed)
}

// Verify checks a record as the IPNS specification says, and reads it.
//
// The result's Record.Signed holds only the signature and what it covers. Rival
// records are ordered by their bytes, so a peer that could pad a record could
// otherwise pass it off as news again and again.
func Verify(name Name, signed []byte) (Version, error) {
	v, err := verify(name, signed)
	if err != nil {
		// boxo joins its errors with line breaks.
		return Version{}, fmt.Errorf("not a valid record of %s: %s", name, strings.ReplaceAll(err.Error(), "\n", ": "))
	}
	return v, nil
}

func verify(name Name, signed []byte) (Version, error) {
	record, err := ipns.UnmarshalRecord(signed)
	if err != nil {
		return Version{}, err
	}
	if err := ipns.ValidateWithName(record, name.ipns()); err != nil {
		return Version{}, err
	}
	version, err := record.Sequence()
	if err != nil {
		return Version{}, err
	}
	if version > math.MaxInt64 {
		return Version{}, errors.New("its sequence number is negative")
	}
	value, err := record.Value()
	if err != nil {
		return Version{}, err
	}
	target, err := path.NewImmutablePath(value)
	if err != nil {
		return Version{}, fmt.Errorf("it points to %s, and freshet follows only /ipfs/ paths", quote(value.String()))
	}
	if signed, err = canonical(signed); err != nil {
		return Version{}, err
	}
	v := Version{
		Record: &overlay.Record{Name: name.Key(), Signed: signed, Version: version},
		Root:   target.RootCid(),
		Path:   strings.Join(target.Segments()[2:], "/"),
		Oldest: version,
	}
	v.readExtras(record)
	return v, nil
}

// readExtras takes a malformed field as an absent one, since other software may
// mean something else by the same key.
func (v *Version) readExtras(record *ipns.Record) {
	for field, value := range record.MetadataEntries() {
		switch field {
		case publisherField:
			raw, _ := value.AsBytes()
			if id, err := peer.IDFromBytes(raw); err == nil {
				v.Publisher, v.Record.Publisher = id, PeerOf(id)
			}
		case oldestField:
			if oldest, err := value.AsInt(); err == nil && oldest > 0 {
				v.Oldest = min(uint64(oldest), v.Record.Version)
			}
		case timeField:
			if millis, err := value.AsInt(); err == nil {
				v.Time = time.UnixMilli(millis).UTC()
			}
		}
	}
}

// canonical drops everything from a record that its signature does not cover.
func canonical(signed []byte) ([]byte, error) {
	var record ipnspb.IpnsRecord
	if err := proto.Unmarshal(signed, &record); err != nil {
		return nil, err
	}
	bare := ipnspb.IpnsRecord{SignatureV2: record.GetSignatureV2(), Data: record.GetData()}
	return proto.MarshalOptions{Deterministic: true}.Marshal(&bare)
}
