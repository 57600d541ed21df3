package packet

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// tlv spells an element whose value is the parts, each in hex.
func tlv(typ uint32, parts ...string) string {
	return hex.EncodeToString(AppendElement(nil, typ, unhex(strings.Join(parts, ""))))
}

func unhex(s string) []byte {
	b, err := hex.DecodeString(s)
	if err != nil {
		panic(err)
	}
	return b
}

const (
	nameA     = "0703080161"
	nonce     = "0a0401020304"
	signature = "16031b01001700"
)

var (
	plainInterest = tlv(5, nameA, nonce)
	plainData     = tlv(6, nameA, signature)
	parameters    = "2401ff" + "f00100" + "2c031b0100" + "2e0177"
	signedName    = func() string {
		sum := sha256.Sum256(unhex(parameters))
		return tlv(7, "080161", tlv(2, hex.EncodeToString(sum[:])))
	}()
)

// intact are frames that must be encoded again exactly as they came.
var intact = map[string]string{
	"every Interest field":     tlv(5, nameA, "2100", "1200", tlv(30, nameA), nonce, "0c0203e8", "220107"),
	"no nonce":                 tlv(5, nameA),
	"unknown non-critical":     tlv(5, nameA, nonce, "f002beef"),
	"signed Interest":          tlv(5, signedName, nonce, parameters),
	"Data with unknown fields": tlv(6, nameA, tlv(20, "180100", "19020001", "8000"), "f000", "1501aa", signature),
	"Data with a token":        tlv(100, "6202abcd", tlv(80, plainData)),
	"Nack":                     tlv(100, "6201ab", "fd032005fd03210196", tlv(80, plainInterest)),
	"Nack with no reason":      tlv(100, "fd032000", tlv(80, plainInterest)),
	"local fields":             tlv(100, "fd032c020101", "fd03300107", tlv(80, plainInterest)),
	"NoCache and a mark":       tlv(100, "fd033405fd03350101", "fd03400102", tlv(80, plainData)),
	"marked Nack":              tlv(100, "fd032005fd03210132", "fd03400101", tlv(80, plainInterest)),
	"hash phase":               tlv(100, "fd03840104", "fd03880102", tlv(80, plainInterest)),
}

var malformed = map[string]string{
	"nothing":                  "",
	"cut short":                plainInterest[:len(plainInterest)-2],
	"trailing bytes":           plainInterest + "00",
	"unknown packet":           "0900",
	"long form of a length":    "05fd0005" + nameA,
	"huge length":              "05feffffffff",
	"empty name":               tlv(5, "0700", nonce),
	"name not first":           tlv(5, nonce, nameA),
	"component of type 0":      tlv(5, "0703000161"),
	"component type too large": tlv(5, tlv(7, tlv(1<<16))),
	"short digest":             tlv(5, "0703010161"),
	"unknown odd field":        tlv(5, nameA, "f100"),
	"unknown low field":        tlv(5, nameA, "1000"),
	"critical out of order":    tlv(5, nameA, nonce, "1200"),
	"short nonce":              tlv(5, nameA, "0a0101"),
	"three-byte number":        tlv(5, nameA, "0c03010203"),
	"parameters, no digest":    tlv(5, nameA, parameters),
	"digest, no parameters":    tlv(5, signedName),
	"wrong parameters":         tlv(5, signedName, "2400"),
	"unsigned Data":            tlv(6, nameA, "1500"),
	"critical in MetaInfo":     tlv(6, nameA, tlv(20, "8100"), signature),
	"Nack of Data":             tlv(100, "fd032000", tlv(80, plainData)),
	"unknown link field":       tlv(100, "fd038500", tlv(80, plainData)),
	"field after the payload":  tlv(100, tlv(80, plainData), "6201ab"),
	"three-byte mark":          tlv(100, "fd034003000001", tlv(80, plainData)),
	"empty next hop":           tlv(100, "fd033000", tlv(80, plainInterest)),
	"critical in CachePolicy":  tlv(100, "fd0334020900", tlv(80, plainData)),
	"long token":               tlv(100, tlv(98, strings.Repeat("00", 33)), tlv(80, plainData)),
	"fragment, no sequence":    tlv(100, "530102", "500100"),
	"fragment past the count":  tlv(100, "510100", "520102", "530102", "500100"),
	"too many fragments":       tlv(100, "510100", "5301ff", "500100"),
}

func decode(t *testing.T, frame []byte) Packet {
	t.Helper()
	p, complete, err := new(Decoder).Decode(frame)
	if err != nil || !complete {
		t.Fatalf("decoding %x: complete %v, error %v", frame, complete, err)
	}
	return p
}

func TestFramesPassIntact(t *testing.T) {
	for name, frame := range intact {
		if got := hex.EncodeToString(decode(t, unhex(frame)).AppendWire(nil)); got != frame {
			t.Errorf("%s: got %s, want %s", name, got, frame)
		}
	}
}

func TestMalformedFramesAreRefused(t *testing.T) {
	for name, frame := range malformed {
		if p, _, err := new(Decoder).Decode(unhex(frame)); err == nil {
			t.Errorf("%s: decoded as %+v", name, p)
		}
	}
	large := NewData("", make([]byte, MaxSize), 0, Component{})
	if _, _, err := new(Decoder).Decode(large.Wire); !errors.Is(err, ErrOversized) {
		t.Errorf("%d bytes gave %v", len(large.Wire), err)
	}
}

func TestFields(t *testing.T) {
	got := *decode(t, unhex(intact["every Interest field"])).Interest
	want := Interest{Name: "\x08\x01a", CanBePrefix: true, MustBeFresh: true, Nonce: 0x01020304, Lifetime: time.Second, HopLimit: 7, Hint: got.Hint}
	if got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if p := decode(t, unhex(intact["Nack"])); !p.IsNack || p.Nack != NoRoute || p.Interest.Lifetime != DefaultLifetime || p.Interest.HopLimit != -1 {
		t.Errorf("got %+v of %+v", p, p.Interest)
	}
	if p := decode(t, unhex(intact["NoCache and a mark"])); !p.NoCache || p.CongestionMark != 2 || !bytes.Equal(p.Data.Wire, unhex(plainData)) {
		t.Errorf("got %+v of %x", p, p.Data.Wire)
	}
	if p := decode(t, unhex(intact["local fields"])); p.IncomingFace != 257 || p.NextHopFace != 7 {
		t.Errorf("got %+v", p)
	}
	if p := decode(t, unhex(tlv(100, "fd033405fd03350102", tlv(80, plainData)))); p.NoCache {
		t.Error("an unknown cache policy was read as NoCache")
	}
	if _, complete, err := new(Decoder).Decode(unhex("6400")); complete || err != nil {
		t.Errorf("a keep-alive gave %v, %v", complete, err)
	}
}

func TestHintNames(t *testing.T) {
	const a, b Name = "\x08\x01a", "\x08\x01b"
	for hint, want := range map[string][]Name{
		hex.EncodeToString([]byte(NewHint(a, b))):                  {a, b},
		tlv(31, "1e0100", nameA) + tlv(31, "1e0101", "0703080162"): {a, b}, // as until 2021
		"f00100" + nameA:     {a},
		nameA + "07ff":       {a},
		nameA + "0704080162": {a},
		"1f00":               nil,
	} {
		in := decode(t, unhex(tlv(5, nameA, tlv(30, hint), nonce))).Interest
		if got := slices.Collect(in.Hint.Names()); !slices.Equal(got, want) {
			t.Errorf("%s has %v, want %v", hint, got, want)
		}
	}
}

// The largest packet with every link field must pass the next hop's bound.
func TestAllLinkFieldsFitAFrame(t *testing.T) {
	want := Packet{
		Data: NewData("", make([]byte, MaxSize-49), 0, Component{}), PitToken: bytes.Repeat([]byte{1}, maxPitToken),
		NoCache: true, CongestionMark: 1 << 63, IncomingFace: 1 << 63, NextHopFace: 1 << 63, Ext: Ext{Hops: 1, HashTTL: 1, Claimed: true},
	}
	if size := want.RoughSize(); size != MaxSize {
		t.Fatalf("the Data has %d bytes", size)
	}
	var d Decoder
	var got Packet
	for _, frame := range (&Fragmenter{MTU: 512}).AppendFrames(nil, want) {
		if got, _, _ = d.Decode(frame); len(frame) > 512 {
			t.Errorf("a fragment has %d bytes", len(frame))
		}
	}
	if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(decode(t, want.AppendWire(nil)), want) {
		t.Error("it was changed on its way")
	}
}

func TestNewData(t *testing.T) {
	signed := nameA + tlv(20, "190203e8", "1a03320109") + "15026869" + "16031b0100"
	sum := sha256.Sum256(unhex(signed))
	want := unhex(tlv(6, signed, tlv(23, hex.EncodeToString(sum[:]))))

	made := NewData("\x08\x01a", []byte("hi"), time.Second, Numbered(TypeSegment, 9))
	if read := decode(t, want).Data; !reflect.DeepEqual(made, read) {
		t.Errorf("made %+v, want %+v", made, read)
	}
	if made.Digest() != sha256.Sum256(want) {
		t.Error("the implicit digest is not that of the whole packet")
	}
}

func TestFragmentsReassembleInAnyOrder(t *testing.T) {
	want := Packet{Data: NewData("\x08\x01a", bytes.Repeat([]byte("abc"), 2900), 0, Component{}), PitToken: []byte{1}, Ext: Ext{Hops: 2}}
	frames := (&Fragmenter{MTU: 1400, Sequence: 1<<64 - 3}).AppendFrames(nil, want)
	if len(frames) != 7 {
		t.Fatalf("%d frames", len(frames))
	}
	slices.Reverse(frames)
	frames = slices.Insert(frames, 1, frames[0])
	var d Decoder
	for i, frame := range frames {
		got, complete, err := d.Decode(frame)
		if len(frame) > 1400 || err != nil || complete != (i == len(frames)-1) || complete && !reflect.DeepEqual(got, want) {
			t.Fatalf("frame %d of %d bytes: complete %v, error %v", i, len(frame), complete, err)
		}
	}
}

func TestReassemblyIsBounded(t *testing.T) {
	var d Decoder
	f := Fragmenter{MTU: 1400}
	p := Packet{Data: NewData("", make([]byte, 2000), 0, Component{})}
	for range 10 * maxPartials {
		if _, _, err := d.Decode(f.AppendFrames(nil, p)[0]); err != nil || len(d.partials) > maxPartials {
			t.Fatalf("%d partial packets, error %v", len(d.partials), err)
		}
	}
	var err error
	for _, frame := range f.AppendFrames(nil, Packet{Data: NewData("", make([]byte, 9000), 0, Component{})}) {
		_, _, err = d.Decode(frame)
	}
	if !errors.Is(err, ErrOversized) {
		t.Errorf("9,000 bytes in fragments gave %v", err)
	}
}

// FuzzDecode wants whatever decodes, from two frames in a row, to mean the same at the next hop.
func FuzzDecode(f *testing.F) {
	for _, frames := range []map[string]string{intact, malformed} {
		for _, frame := range frames {
			f.Add([]byte{}, unhex(frame))
		}
	}
	halves := (&Fragmenter{MTU: 512}).AppendFrames(nil, Packet{Data: NewData("", make([]byte, 500), 0, Component{})})
	f.Add(halves[0], halves[1])

	f.Fuzz(func(t *testing.T, first, second []byte) {
		var d Decoder
		_, _, _ = d.Decode(first)
		p, complete, _ := d.Decode(second)
		if !complete {
			return
		}
		if again := decode(t, p.AppendWire(nil)); !reflect.DeepEqual(p, again) {
			t.Fatalf("%+v became %+v", p, again)
		}
		if p.Interest != nil {
			for name := range p.Interest.Hint.Names() {
				if !strings.Contains(string(p.Interest.Hint), string(name)) {
					t.Fatalf("%q is not in the hint %q", name, p.Interest.Hint)
				}
			}
			if name, err := ParseName(p.Interest.Name.String()); name != p.Interest.Name {
				t.Fatalf("%s was read as %s, error %v", p.Interest.Name, name, err)
			}
		}
	})
}
