package names

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
)

func frontID(i int) peer.ID { return must(peer.IDFromPrivateKey(testKey(byte(i)))) }

// signAndRead checks that a record gives its origin back.
func signAndRead(t *testing.T, o Origin) Version {
	t.Helper()
	key := testKey(1)
	v := must(SignOrigin(key, math.MaxInt64, cid.MustParse(emptyFolder), frontID(1), Moment{Time: time.Unix(1_700_000_000, 0), Order: math.MaxInt64}, o))
	v = must(Verify(must(NameOf(key)), v.Record.Signed))
	if v.Origin == nil || !reflect.DeepEqual(*v.Origin, o) {
		t.Fatalf("read %+v, signed %+v", v.Origin, o)
	}
	return v
}

func TestFullestOriginFitsInARecord(t *testing.T) {
	for _, length := range []int{1, 24, 256, 1000, maxPurgeBytes - purgeOverhead - 5, 8 << 10} {
		o := Origin{Registry: true}
		for i := range MaxFronts {
			o = o.WithFront(frontID(i))
		}
		for i := range 400 {
			o = o.WithPurge(Purge{Path: fmt.Sprintf("/%03d/%s", i, strings.Repeat("x", length)), Version: 1<<62 + uint64(i)})
		}
		v := signAndRead(t, o)
		if n := len(v.Record.Signed); n > 10<<10 {
			t.Errorf("with paths of %d bytes, the record has %d", length, n)
		}
		if len(v.Record.Fronts) != MaxFronts || v.Record.Fronts[3] != PeerOf(frontID(3)) || v.Oldest != v.Record.Version {
			t.Errorf("got fronts %v and oldest version %d", v.Record.Fronts, v.Oldest)
		}
	}
}

func TestPurgedPathNeedNotBeUTF8(t *testing.T) {
	signAndRead(t, Origin{}.WithFront(frontID(1)).WithPurge(Purge{Path: "/caf\xe9", Version: 2}))
}

func TestPurged(t *testing.T) {
	o := Origin{}.WithPurge(Purge{Version: 2}).WithPurge(Purge{Path: "/a/b", Version: 3}).
		WithPurge(Purge{Path: "/a", Version: 5}).WithPurge(Purge{Path: "/c", Version: 7})
	if len(o.Purges) != 3 {
		t.Errorf("/a did not take the place of /a/b: %v", o.Purges)
	}
	for _, test := range []struct {
		path  string
		under uint64
		want  bool
	}{
		{"/a", 4, true}, {"/a/", 4, true}, {"/a/b/c", 2, true}, {"/a", 5, false}, {"/ab", 4, false},
		{"/", 2, false}, {"/", 1, true}, {"/c", 6, true}, {"/c", 7, false},
	} {
		if got := o.Purged(test.path, test.under); got != test.want {
			t.Errorf("%s, fetched under version %d: purged is %v", test.path, test.under, got)
		}
	}
}

func TestOverflowUndoesNoPurge(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var o Origin
	var all []Purge
	for version := range uint64(300) {
		p := Purge{Path: fmt.Sprint("/", rng.IntN(60)), Version: version + 1}
		if rng.IntN(4) > 0 {
			p.Path += "/" + strings.Repeat("x", 1+rng.IntN(600))
		}
		before, kept := o, slices.Clone(o.Purges)
		if o, all = o.WithPurge(p), append(all, p); !slices.Equal(before.Purges, kept) {
			t.Fatal("the earlier origin has changed")
		}
		for _, p := range all {
			if !o.Purged(p.Path, p.Version-1) || o.Purged(p.Path, version+1) {
				t.Fatalf("version %d is wrong about the purge of version %d", version+1, p.Version)
			}
		}
	}
	if o.Purges[0].Path != "" || o.Purged("/other", 295) {
		t.Errorf("want a purge of everything, and an old one: %.20v", o.Purges)
	}
}

func TestEarliestFrontGivesWay(t *testing.T) {
	var o Origin
	for i := range MaxFronts {
		o = o.WithFront(frontID(i))
	}
	next := o.WithFront(frontID(0)).WithFront(frontID(MaxFronts))
	if len(next.Fronts) != MaxFronts || !next.HasFront(frontID(0)) || next.HasFront(frontID(1)) || !o.HasFront(frontID(1)) {
		t.Errorf("got %x", next.Fronts)
	}
	if o.WithoutFront(frontID(2)).HasFront(frontID(2)) {
		t.Error("a front that was removed is listed")
	}
}
