package names

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ipfs/boxo/ipns"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// emptyFolder is the CID of a folder with nothing in it.
const emptyFolder = "bafybeiczsscdsbs7ffqz55asqdf3smv6klcw3gofszvwlyarci47bgf354"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func testKey(seed byte) crypto.PrivKey {
	key, _, err := crypto.GenerateEd25519Key(bytes.NewReader(bytes.Repeat([]byte{seed}, 32)))
	return must(key, err)
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got error %v, want one line with %q", err, part)
	}
}

// foreign signs a record as other IPNS software would.
func foreign(key crypto.PrivKey, value string, until time.Time, options ...ipns.Option) []byte {
	return must(ipns.MarshalRecord(must(ipns.NewRecord(key, must(path.NewPath(value)), 5, until, time.Hour, options...))))
}

func TestSignedVersionReadsBack(t *testing.T) {
	key, root := testKey(1), cid.MustParse(emptyFolder)
	name, publisher := must(NameOf(key)), must(peer.IDFromPrivateKey(testKey(2)))
	now := time.UnixMilli(1_700_000_000_123).UTC()

	v := must(Sign(key, 12, root, publisher, 3, now))
	if v.Root != root || v.Path != "" || v.Publisher != publisher || v.Oldest != 3 || !v.Time.Equal(now) {
		t.Errorf("got %+v", v)
	}
	if r := v.Record; r.Name != name.Key() || r.Version != 12 || r.Publisher != PeerOf(publisher) {
		t.Errorf("got %+v", r)
	}
	if again := must(Verify(name, v.Record.Signed)); !reflect.DeepEqual(again, v) {
		t.Errorf("verified %+v, signed %+v", again, v)
	}
	if ttl := must(must(ipns.UnmarshalRecord(v.Record.Signed)).TTL()); ttl != 0 {
		t.Errorf("the TTL is %v", ttl)
	}
	_, err := Sign(key, 0, root, publisher, 0, now)
	wantError(t, err, "versions run from 1")
}

func TestPaddingMakesNoNewRecord(t *testing.T) {
	key, until := testKey(1), time.Now().AddDate(validYears, 0, 0)
	bare := foreign(key, "/ipfs/"+emptyFolder, until, ipns.WithV1Compatibility(false))
	field := func(number protowire.Number) []byte {
		return protowire.AppendVarint(protowire.AppendTag(bytes.Clone(bare), number, protowire.VarintType), 99)
	}
	for what, padded := range map[string][]byte{
		"an unknown field":  field(100),
		"a V1 sequence":     field(5),
		"repeated fields":   bytes.Repeat(bare, 2),
		"V1 fields and key": foreign(key, "/ipfs/"+emptyFolder, until, ipns.WithPublicKey(true)),
	} {
		v := must(Verify(must(NameOf(key)), padded))
		if !bytes.Equal(v.Record.Signed, bare) || v.Record.Version != 5 {
			t.Errorf("%s made a different record", what)
		}
	}
}

func TestForeignRecord(t *testing.T) {
	key := testKey(1)
	odd := ipns.WithMetadata(map[string]any{publisherField: 7, oldestField: 9, timeField: "noon"})
	v := must(Verify(must(NameOf(key)), foreign(key, "/ipfs/"+emptyFolder+"/a/b/", time.Now().Add(time.Hour), odd)))
	if v.Path != "a/b" || v.Publisher != "" || v.Record.Publisher != 0 || v.Oldest != 5 || !v.Time.IsZero() {
		t.Errorf("got %+v", v)
	}
}

func TestExpiry(t *testing.T) {
	key, past := testKey(1), time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC)
	v := must(Verify(must(NameOf(key)), foreign(key, "/ipfs/"+emptyFolder, past)))
	wantError(t, v.CheckExpiry(), "version 5 expired at 2020-01-02T03:04:05Z")
	_, err := Verify(must(NameOf(key)), foreign(testKey(2), "/ipfs/"+emptyFolder, past))
	wantError(t, err, "signature")
}

func TestRenewalSupersedes(t *testing.T) {
	key, until := testKey(1), time.Date(2090, 1, 1, 0, 0, 0, 0, time.UTC)
	var last Version
	for step := time.Nanosecond; step < 1e18; step *= 10 {
		v := must(Verify(must(NameOf(key)), foreign(key, "/ipfs/"+emptyFolder, until.Add(9*step))))
		again := must(Verify(must(NameOf(key)), v.Record.Signed))
		if !v.Record.Supersedes(last.Record) || !reflect.DeepEqual(again, v) {
			t.Errorf("the record that expires at %v does not replace that of %v", v.Expires, last.Expires)
		}
		last = v
	}
}

func TestInFileName(t *testing.T) {
	name := must(NameOf(testKey(1)))
	id := name.String()
	for _, file := range []string{
		id + ".ipns-record", "a/" + id + "_v2.ipns-record", id + " (1).ipns-record", "Copy of " + id + ".bin",
		strings.ToUpper(id) + ".IPNS-RECORD", name.ipns().Peer().String() + "-2.ipns-record",
	} {
		if got, _ := InFileName(file); got != name {
			t.Errorf("%s gave %s", file, got)
		}
	}
	if got, ok := InFileName(id + "/site.ipns-record"); ok {
		t.Errorf("a folder gave %s", got)
	}
}

func TestBadRecords(t *testing.T) {
	key, later := testKey(1), time.Now().Add(time.Hour)
	name := must(NameOf(key))
	altered := foreign(key, "/ipfs/"+emptyFolder, later, ipns.WithV1Compatibility(false))
	for want, records := range map[string][][]byte{
		"signature":   {foreign(testKey(2), "/ipfs/"+emptyFolder, later), bytes.Replace(altered, []byte("bafy"), []byte("bafk"), 1)},
		"only /ipfs/": {foreign(key, "/ipns/example.org", later)},
		"malformed":   {nil, []byte("junk"), altered[:len(altered)-1]},
		"size":        {make([]byte, ipns.MaxRecordSize+1)},
	} {
		for _, signed := range records {
			_, err := Verify(name, signed)
			wantError(t, err, want)
		}
	}
}

func TestSpecificationVectors(t *testing.T) {
	files, _ := filepath.Glob("../../../shared/data/ipns/*.ipns-record")
	if len(files) == 0 {
		t.Skip("the IPNS specification's test vectors are not in ../shared/data/ipns")
	}
	valid := map[string]bool{"v2": true, "v1-v2": true, "v1-v2-broken-signature-v1": true}
	for _, file := range files {
		id, kind, _ := strings.Cut(strings.TrimSuffix(filepath.Base(file), ".ipns-record"), "_")
		name := must(ParseName(id))
		v, err := Verify(name, must(os.ReadFile(file)))
		if err == nil {
			_, err = Verify(name, v.Record.Signed)
		}
		if (err == nil) != valid[kind] || name.String() != id {
			t.Errorf("%s: name %s, error %v", kind, name, err)
		}
	}
}

func TestLastingRenewalSupersedes(t *testing.T) {
	key := testKey(1)
	var last *overlay.Record
	for year := 2098; year < 9999; year += 1 + (year-2098)/2 {
		v := must(Verify(must(NameOf(key)), foreign(key, "/ipfs/"+emptyFolder, time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC))))
		if !v.Record.Supersedes(last) || last != nil && last.Supersedes(v.Record) || v.Record.Withdraws(1) {
			t.Fatalf("the renewal until %d is out of order, or withdraws a version", year)
		}
		last = v.Record
	}
}

func TestLargestRecordsTravel(t *testing.T) {
	key, until := testKey(1), time.Date(2090, 1, 1, 0, 0, 0, 0, time.UTC)
	name := must(NameOf(key))
	padded := func(n int) []byte {
		return foreign(key, "/ipfs/"+emptyFolder, until, ipns.WithV1Compatibility(false), ipns.WithMetadata(map[string]any{"_pad": make([]byte, n)}))
	}
	most := 9000 + MaxRecord - len(padded(9000))
	for n := most - 40; n <= most; n++ {
		v := must(Verify(name, padded(n)))
		fromOlderPeer := append([]byte("\x22\x1e"+until.Format(sortableTime)), padded(n)...)
		for _, sent := range [][]byte{v.Record.Signed, fromOlderPeer} {
			if again := must(Verify(name, sent)).Record.Signed; len(again) > MaxRecord || !bytes.Equal(again, v.Record.Signed) {
				t.Fatalf("a record of %d bytes changed on its way", len(padded(n)))
			}
		}
	}
}
