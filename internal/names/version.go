package names

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/ipfs/boxo/ipns"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Version is a verified record of a name, and what it says.
type Version struct {
	Record *overlay.Record
	Root   cid.Cid
	// Executables is the list of the tree's files that can be run, or undefined if the record does not say.
	Executables cid.Cid
	// Path is usually empty, but a record from other software may point below
	// its root. It has no leading slash.
	Path string
	// Publisher is empty if the record does not say.
	Publisher peer.ID
	// Oldest is the oldest version that the publisher still kept when it signed,
	// or this version if the record does not say. Only Record.Oldest withdraws versions.
	Oldest uint64
	// Time is when the content was published, or zero if the record does not say.
	Time time.Time
	// Order is as in [Moment].
	Order int64
	// Expires is when the record stops being valid.
	Expires time.Time
	// Origin is nil unless the name stands for an origin. Root is then only a notice for those who cannot tell.
	Origin *Origin
}

// Moment is when content was published.
type Moment struct {
	Time time.Time `json:"time"`
	// Order is Time in milliseconds since 1970, or more if the clock has gone back: it
	// grows with each publish of a name.
	Order int64 `json:"order"`
}

// Moment is when v's content was published.
func (v Version) Moment() Moment { return Moment{v.Time, v.Order} }

// Trees returns what it takes to keep the version: its root, and any list of executables.
func (v Version) Trees() []cid.Cid {
	if v.Executables.Defined() {
		return []cid.Cid{v.Root, v.Executables}
	}
	return []cid.Cid{v.Root}
}

// ErrExpired is for a record that is past its time.
var ErrExpired = errors.New("expired")

// Expired reports whether v is past its time. It still shows how far its name has come,
// but is not to be served.
func (v Version) Expired() bool { return !v.Expires.IsZero() && time.Now().After(v.Expires) }

// CheckExpiry returns an [ErrExpired] if v is past its time.
func (v Version) CheckExpiry() error {
	if !v.Expired() {
		return nil
	}
	return fmt.Errorf("the record of version %d %w at %s; import a newer one, or use what it pointed to, %s",
		v.Record.Version, ErrExpired, v.Expires.Format(time.RFC3339), Ref{CID: v.Root, Path: v.Path})
}

// What freshet adds to a record's signed data. Other IPNS software ignores it.
const (
	publisherField   = "_publisher"   // bytes: a libp2p peer ID
	executablesField = "_executables" // bytes: a CID
	oldestField      = "_oldest"      // integer: a version
	timeField        = "_time"        // integer: milliseconds since 1970
	orderField       = "_order"       // integer: left out if it equals the time
	originField      = "_origin"      // bytes: an [Origin] as CBOR
)

// validYears is how long a record lasts. A name outlives its publisher, even one
// whose clock said 1970.
const validYears = 100

// Sign makes a version of key's name. The publisher may be empty.
func Sign(key crypto.PrivKey, version uint64, root cid.Cid, publisher peer.ID, oldest uint64, now time.Time) (Version, error) {
	return SignAt(key, version, root, cid.Undef, publisher, oldest, Moment{now, now.UnixMilli()})
}

// SignAt is [Sign] with a list of executables, and for a moment whose order may be ahead of its time.
func SignAt(key crypto.PrivKey, version uint64, root, executables cid.Cid, publisher peer.ID, oldest uint64, at Moment) (Version, error) {
	extras := map[string]any{}
	if executables.Defined() {
		extras[executablesField] = executables.Bytes()
	}
	return sign(key, version, root, publisher, oldest, at, extras)
}

// sign adds to extras, which has the type that boxo asks for.
func sign(key crypto.PrivKey, version uint64, root cid.Cid, publisher peer.ID, oldest uint64, at Moment, extras map[string]any) (Version, error) {
	name, err := NameOf(key)
	if err != nil {
		return Version{}, err
	}
	if version == 0 || version > math.MaxInt64 {
		return Version{}, fmt.Errorf("cannot sign version %d: versions run from 1 to %d", version, int64(math.MaxInt64))
	}
	extras[oldestField], extras[timeField] = int64(min(oldest, version)), at.Time.UnixMilli()
	if at.Order > at.Time.UnixMilli() {
		extras[orderField] = at.Order
	}
	if publisher != "" {
		extras[publisherField] = []byte(publisher)
	}
	// The TTL is 0, as updates are pushed.
	record, err := ipns.NewRecord(key, path.FromCid(root), version, at.Time.AddDate(validYears, 0, 0), 0,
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

// Verify checks a record as the IPNS specification says, and reads it. Expiry is left to
// [Version.CheckExpiry], so that time alone never turns a stored record into a damaged one,
// or the peer that passes it on into a forger.
//
// The result's Record.Signed depends only on the signature and what it covers. Rival
// records may be ordered by their bytes, so a peer that could pad a record could
// otherwise pass it off as news again and again.
func Verify(name Name, signed []byte) (Version, error) {
	return read(name, signed, true)
}

// Reread is [Verify] without the cost of the signature, for a record that has passed
// it before and was kept under a checksum since.
func Reread(name Name, signed []byte) (Version, error) { return read(name, signed, false) }

func read(name Name, signed []byte, validate bool) (Version, error) {
	v, err := parse(name, signed, validate)
	if err != nil {
		// boxo joins its errors with line breaks.
		return Version{}, fmt.Errorf("not a valid record of %s: %s", name, strings.ReplaceAll(err.Error(), "\n", ": "))
	}
	return v, nil
}

func parse(name Name, signed []byte, validate bool) (Version, error) {
	record, err := ipns.UnmarshalRecord(withinLimit(signed))
	if err != nil {
		return Version{}, err
	}
	if validate {
		// boxo looks at the time only once the signature has passed.
		if err := ipns.ValidateWithName(record, name.ipns()); err != nil && !errors.Is(err, ipns.ErrExpiredRecord) {
			return Version{}, err
		}
	}
	expires, err := record.Validity()
	if err != nil {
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
	if signed, err = canonical(signed, expires); err != nil {
		return Version{}, err
	}
	v := Version{
		Record:  &overlay.Record{Name: name.Key(), Signed: signed, Version: version},
		Root:    target.RootCid(),
		Path:    strings.Join(target.Segments()[2:], "/"),
		Oldest:  version,
		Expires: expires,
	}
	v.readExtras(record)
	v.Record.Rank = v.rank()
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
		case executablesField:
			raw, _ := value.AsBytes()
			v.Executables, _ = cid.Cast(raw)
		case originField:
			raw, _ := value.AsBytes()
			if v.Origin = readOrigin(raw); v.Origin != nil {
				v.Record.Fronts = v.Origin.peers()
			}
		case oldestField:
			if oldest, err := value.AsInt(); err == nil && oldest > 0 {
				v.Oldest = min(uint64(oldest), v.Record.Version)
				v.Record.Oldest = v.Oldest
			}
		case timeField:
			if millis, err := value.AsInt(); err == nil {
				v.Time, v.Order = time.UnixMilli(millis).UTC(), max(v.Order, millis)
			}
		case orderField:
			if order, err := value.AsInt(); err == nil {
				v.Order = max(v.Order, order)
			}
		}
	}
}
