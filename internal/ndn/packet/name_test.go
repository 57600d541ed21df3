package packet

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestURIs(t *testing.T) {
	for uri, wire := range map[string]string{
		"/":                  "",
		"/a/b.txt":           "080161" + "0805622e747874",
		"/%1B%2F%3D%20":      "08041b2f3d20",
		"/.../....":          "0800" + "08012e",
		"/v=3/seg=256":       "360103" + "32020100",
		"/32=metadata":       "20086d65746164617461",
		"/50=%00%01/65535=x": "32020001" + "fdffff0178",

		"/sha256digest=" + strings.Repeat("ab", 32): "0120" + strings.Repeat("ab", 32),
	} {
		name, err := ParseName(uri)
		if err != nil || name != Name(unhex(wire)) || name.String() != uri {
			t.Errorf("%s is %x, written %s, error %v", uri, string(name), name, err)
		}
	}
	for _, uri := range []string{"", "a", "/..", "/%", "/%4", "/%zz", "/v=x", "/0=a", "/65536=a", "/what=a", "/sha256digest=ab"} {
		if name, err := ParseName(uri); err == nil {
			t.Errorf("%q was read as %s", uri, name)
		}
	}
}

func TestPrefixesAndDigest(t *testing.T) {
	name := Name("").Append(Generic("a"), Generic("bc"))
	if got := fmt.Sprint(slices.Collect(name.Prefixes())); got != "[/a/bc /a /]" {
		t.Errorf("the prefixes are %s", got)
	}
	if name.HasPrefix(Name("").Append(Generic("a"), Generic("b"))) {
		t.Error("part of a component is a prefix")
	}
	digest := strings.Repeat("x", 32)
	if rest, got, ok := name.Append(Component{TypeDigest, digest}).SplitDigest(); !ok || rest != name || string(got[:]) != digest {
		t.Errorf("split into %s and %q, %v", rest, got, ok)
	}
	lookalike := name.Append(Generic("\x01\x20" + digest))
	if rest, _, ok := lookalike.SplitDigest(); ok || rest != lookalike {
		t.Errorf("found a digest inside a component of %s", lookalike)
	}
}
