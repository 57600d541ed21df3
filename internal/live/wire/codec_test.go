package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

type weightless struct{}

func (weightless) Weight() int { return 0 }

type ping struct {
	weightless
	N uint64 `cbor:"1,keyasint"`
}

type contact struct {
	Peer overlay.Peer `cbor:"1,keyasint"`
}

type everything struct {
	weightless
	Query    overlay.Query     `cbor:"1,keyasint"`
	Peers    []overlay.Peer    `cbor:"2,keyasint,omitempty"`
	Contacts []contact         `cbor:"3,keyasint,omitempty"`
	Copy     overlay.Copy      `cbor:"4,keyasint,omitempty"`
	Records  []*overlay.Record `cbor:"5,keyasint,omitempty"`
	Bytes    []byte            `cbor:"6,keyasint,omitempty"`
}

var testKinds = Kinds{1: (*ping)(nil), 2: (*everything)(nil)}

func testKey(seed byte) crypto.PrivKey {
	key, _, _ := crypto.GenerateEd25519Key(bytes.NewReader(bytes.Repeat([]byte{seed}, 32)))
	return key
}

func testPeerRecord(seed byte) PeerRecord {
	return NewPeerRecord(peer.AddrInfo{
		ID:    must(peer.IDFromPrivateKey(testKey(seed))),
		Addrs: []multiaddr.Multiaddr{multiaddr.StringCast("/ip4/127.0.0.1/tcp/4747")},
	})
}

func testPeer(seed byte) overlay.Peer { return names.PeerOf(testPeerRecord(seed).ID) }

func recordOf(p overlay.Peer) (PeerRecord, bool) {
	for seed := range byte(6) {
		if testPeer(seed) == p {
			return testPeerRecord(seed), true
		}
	}
	return PeerRecord{}, false
}

// testRecord is published by peer 3.
func testRecord(version uint64) *overlay.Record {
	root := cid.MustParse("bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku")
	return must(names.Sign(testKey(9), version, root, testPeerRecord(3).ID, 1, time.Now())).Record
}

func sample() *everything {
	return &everything{
		Query:    overlay.Query{Key: overlay.Key{1, 2}, Want: overlay.WantName, Exact: true},
		Peers:    []overlay.Peer{testPeer(1), overlay.Nobody, 77, testPeer(1)},
		Contacts: []contact{{testPeer(2)}},
		Copy:     overlay.Copy{Record: testRecord(4), Lineage: []overlay.Peer{testPeer(4)}},
		Records:  []*overlay.Record{testRecord(5)},
		Bytes:    make([]byte, 2*maxElements),
	}
}

func encode(t testing.TB, msg overlay.Message) []byte {
	t.Helper()
	frame, err := NewCodec(testKinds).Append(nil, msg, recordOf)
	if err != nil {
		t.Fatal(err)
	}
	return must(ReadFrame(bytes.NewReader(frame), MaxFrame))
}

func TestFormatIsStable(t *testing.T) {
	frame := must(NewCodec(testKinds).Append(nil, &ping{N: 7}, recordOf))
	if got, want := hex.EncodeToString(frame), "00000007a2010102a10107"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestRoundTripCarriesPeerRecordsButNotForLineage(t *testing.T) {
	sent := sample()
	got, records, err := NewCodec(testKinds).Decode(encode(t, sent))
	if err != nil || !reflect.DeepEqual(got, sent) {
		t.Fatalf("got %+v, %v; want %+v", got, err, sent)
	}
	if want := []PeerRecord{testPeerRecord(1), testPeerRecord(2), testPeerRecord(3)}; !reflect.DeepEqual(records, want) {
		t.Errorf("peer records are %v, want %v", records, want)
	}
}

func TestRecordIsFilledInFromWhatWasSigned(t *testing.T) {
	signed := testRecord(4)
	boast := &overlay.Record{Name: signed.Name, Signed: signed.Signed, Version: 99}
	sent := &everything{Records: []*overlay.Record{boast, boast}}
	msg, _, err := NewCodec(testKinds).Decode(encode(t, sent))
	if err != nil {
		t.Fatal(err)
	}
	got := msg.(*everything).Records
	if got[0].Version != 4 || got[0].Publisher != testPeer(3) {
		t.Errorf("got version %d from %v", got[0].Version, got[0].Publisher)
	}
	if got[0] != got[1] {
		t.Error("one record was verified twice")
	}
	if sent.Records[0] != boast || boast.Version != 99 {
		t.Error("encoding changed the message")
	}
}

func TestOneBadRecordDropsTheMessage(t *testing.T) {
	good := testRecord(4)
	codec := NewCodec(testKinds)
	for name, bad := range map[string]*overlay.Record{
		"altered":      {Name: good.Name, Signed: bytes.ReplaceAll(good.Signed, []byte("bafk"), []byte("bafy"))},
		"another name": {Name: overlay.Key{1}, Signed: good.Signed},
		"empty":        {},
		"null":         nil,
	} {
		content := Marshal(envelope[*everything]{Kind: 2, Body: &everything{Records: []*overlay.Record{good, bad}}})
		if _, _, err := codec.Decode(content); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	if _, _, err := codec.Decode(encode(t, &everything{Copy: overlay.Copy{Record: &overlay.Record{Name: good.Name}}})); err == nil {
		t.Error("an unsigned copy was accepted")
	}
}

func TestLaterVersionsAreTolerated(t *testing.T) {
	codec := NewCodec(testKinds)
	if _, _, err := codec.Decode(Marshal(envelope[string]{Kind: 300, Body: "new"})); !errors.Is(err, ErrUnknownKind) {
		t.Errorf("an unknown kind gave %v", err)
	}
	msg, _, err := codec.Decode(Marshal(map[int]any{1: 1, 2: map[int]any{1: 7, 40: "new"}, 9: true}))
	if err != nil || msg.(*ping).N != 7 {
		t.Errorf("unknown fields gave %v, %v", msg, err)
	}
	want := testPeerRecord(1)
	var got PeerRecord
	raw := PeerRecord{ID: want.ID, Addrs: [][]byte{{0xff, 0x7f}, want.Addrs[0]}}.Sign(testKey(1), nil, 1)
	if err := Unmarshal(Marshal(raw), &got); err != nil || got.Verify(nil) != nil || !reflect.DeepEqual(got.Info(), want.Info()) {
		t.Errorf("an unknown transport gave %v, %v", got, err)
	}
}

func TestUnaskedPeerRecordsAreIgnored(t *testing.T) {
	_, records, err := NewCodec(testKinds).Decode(Marshal(envelope[*everything]{
		Kind:        2,
		Body:        &everything{Peers: []overlay.Peer{testPeer(1)}},
		PeerRecords: []PeerRecord{testPeerRecord(5), testPeerRecord(1), testPeerRecord(1)},
	}))
	if want := []PeerRecord{testPeerRecord(1)}; err != nil || !reflect.DeepEqual(records, want) {
		t.Errorf("got %v, %v; want %v", records, err, want)
	}
}

func TestLimits(t *testing.T) {
	codec := NewCodec(testKinds)
	if _, _, err := codec.Decode(encode(t, &everything{Peers: make([]overlay.Peer, maxElements)})); err != nil {
		t.Errorf("an array at the limit: %v", err)
	}
	long := &everything{Peers: make([]overlay.Peer, maxElements+1)}
	if _, _, err := codec.Decode(Marshal(envelope[*everything]{Kind: 2, Body: long})); err == nil {
		t.Error("an array over the limit was decoded")
	}
	for _, msg := range []*everything{long, {Bytes: make([]byte, MaxFrame)}} {
		if dst, err := codec.Append([]byte("kept"), msg, recordOf); !errors.Is(err, ErrTooLarge) || string(dst) != "kept" {
			t.Errorf("got %d bytes, %v", len(dst), err)
		}
	}
	if _, err := ReadFrame(bytes.NewReader(AppendLength(nil, MaxFrame+1)), MaxFrame); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a frame over the limit gave %v", err)
	}
}

type holder[T any] struct {
	weightless
	Field T
}

func TestTypesThatCouldHideARecordAreRefused(t *testing.T) {
	for _, msg := range []overlay.Message{(*holder[overlay.Record])(nil), (*holder[map[int]*overlay.Record])(nil), (*holder[any])(nil), ping{}} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("%T was accepted", msg)
				}
			}()
			NewCodec(Kinds{1: msg})
		}()
	}
}

func FuzzDecode(f *testing.F) {
	small := sample()
	small.Bytes = nil
	f.Add(encode(f, small))
	f.Add(encode(f, &ping{N: 1}))
	f.Add([]byte{0xa2, 1, 2, 2, 0xf6})
	codec := NewCodec(testKinds)
	f.Fuzz(func(t *testing.T, content []byte) {
		msg, _, err := codec.Decode(content)
		if err != nil {
			return
		}
		if all, ok := msg.(*everything); ok {
			for _, record := range slices.Concat(all.Records, []*overlay.Record{all.Copy.Record}) {
				if record != nil && record.Version == 0 {
					t.Fatal("a record was not verified")
				}
			}
		}
		again, _, err := codec.Decode(encode(t, msg))
		if err != nil || !bytes.Equal(encode(t, again), encode(t, msg)) {
			t.Fatalf("%+v came back as %+v, %v", msg, again, err)
		}
	})
}
