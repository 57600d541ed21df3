package names

import (
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
)

// emptyFolderV0 is [emptyFolder] in the old spelling, which an RSA name shares.
const emptyFolderV0 = "QmUNLLsPACCz1vLxQVkXqqLX5R1X345qqfHbsf67hvA3Nn"

func TestSpellingsOfAName(t *testing.T) {
	name, id := must(NameOf(testKey(1))), must(peer.IDFromPrivateKey(testKey(1)))
	s := name.String()
	if !strings.HasPrefix(s, "k51") || len(s) != 62 {
		t.Errorf("the name is spelt %s", s)
	}
	for _, spelling := range []string{s, strings.ToUpper(s), id.String(), peer.ToCid(id).String(), "/ipns/" + s, "ipns://" + s + "/"} {
		if got, err := ParseName(spelling); got != name {
			t.Errorf("ParseName(%q) = %s, %v", spelling, got, err)
		}
	}
}

func TestWhatIsNotAName(t *testing.T) {
	other, _, err := crypto.GenerateSecp256k1Key(nil)
	_, err = NameOf(must(other, err))
	wantError(t, err, "try an Ed25519 key")

	for s, want := range map[string]string{
		must(peer.IDFromPrivateKey(other)).String(): "not an Ed25519 key",
		must(NameOf(testKey(1))).String()[:50]:      "damaged name",
		emptyFolderV0:                               "not an Ed25519 key",
		emptyFolder:                                 "is a CID",
		"example.org":                               "DNSLink",
		"a\nb":                                      "not a name",
		"":                                          "not a name",
		Name{}.String():                             "name",
	} {
		_, err := ParseName(s)
		wantError(t, err, want)
	}
}

func TestPeerOf(t *testing.T) {
	if got := PeerOf("abc"); got != 0xba7816bf8f01cfea {
		t.Errorf("got %s, want the start of the SHA-256", got)
	}
}
