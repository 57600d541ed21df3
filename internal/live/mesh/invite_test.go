package mesh

import (
	"errors"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
)

func testInvite() Invite {
	return Invite{Secret: NewSecret(), Router: "kad", Peers: []peer.AddrInfo{
		{ID: newID(), Addrs: addrs("/ip4/127.0.0.1/tcp/4747", "/ip6/::1/udp/4747/quic-v1")},
	}}
}

func TestInviteSurvivesPasting(t *testing.T) {
	want := testInvite()
	word := want.String()
	if !regexp.MustCompile(`^freshet1_[a-z2-7]+$`).MatchString(word) {
		t.Fatalf("%q is not one plain word", word)
	}
	for _, pasted := range []string{
		word, " '" + word + "'\r\n", `"` + word + `"`, "\ufeff“" + word + "”", "`" + word + "`",
		word[:5] + "\n  " + word[5:80] + "\\\n" + word[80:], strings.ToUpper(word),
	} {
		if got, err := ParseInvite(pasted); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %v", pasted, err)
		}
	}
}

func TestBadInvitesSayWhy(t *testing.T) {
	word := testInvite().String()
	cases := map[string]error{
		"":                   errNotInvite,
		word[3:]:             errNotInvite,
		"freshet2_something": errInviteNewer,
		word + "aa":          errInviteDamaged,
	}
	for i := len(invitePrefix); i < len(word); i++ {
		cases[word[:i]] = errInviteShort
	}
	// The first four characters hold the length, and the last one padding bits.
	for i := len(invitePrefix) + 4; i < len(word)-1; i++ {
		for _, typo := range []string{"a", "7", "!"} {
			if typo[0] != word[i] {
				cases[word[:i]+typo+word[i+1:]] = errInviteDamaged
			}
		}
	}
	for text, want := range cases {
		if _, err := ParseInvite(text); !errors.Is(err, want) {
			t.Errorf("%q gave %v, want %v", text, err, want)
		}
	}
}

func FuzzParseInvite(f *testing.F) {
	f.Add(testInvite().String())
	f.Add(Invite{}.String())
	f.Add("freshet1_aaaa")
	f.Fuzz(func(t *testing.T, text string) {
		invite, err := ParseInvite(text)
		if err != nil {
			return
		}
		if again, err := ParseInvite(invite.String()); err != nil || !reflect.DeepEqual(again, invite) {
			t.Fatalf("%q did not survive a round trip: %v", text, err)
		}
	})
}
