package mesh

import (
	"bytes"
	"encoding/hex"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// released returns what the release made of the values in this file.
func released(tb testing.TB, name string) string {
	_, rest, found := strings.Cut(string(must(os.ReadFile("testdata/released.txt"))), "\n"+name+" ")
	if !found {
		tb.Fatalf("the release has no %s", name)
	}
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

func releasedBytes(tb testing.TB, name string) []byte {
	return must(hex.DecodeString(released(tb, name)))
}

func seededPeer(seed byte) (crypto.PrivKey, peer.AddrInfo) {
	key, _, _ := crypto.GenerateEd25519Key(bytes.NewReader(bytes.Repeat([]byte{seed}, 32)))
	return key, peer.AddrInfo{
		ID:    must(peer.IDFromPrivateKey(key)),
		Addrs: addrs("/ip4/127.0.0.1/tcp/4747", "/ip6/::1/udp/4747/quic-v1"),
	}
}

func wantReleasedBytes(t *testing.T, name string, got []byte) {
	t.Helper()
	if want := releasedBytes(t, name); !bytes.Equal(got, want) {
		t.Errorf("%s is\n%x, and in the release\n%x", name, got, want)
	}
}

func wantReleased[T any](t *testing.T, name string, v T) {
	t.Helper()
	wantReleasedBytes(t, name, wire.Marshal(v))
	var got T
	if err := wire.Unmarshal(releasedBytes(t, name), &got); err != nil || !reflect.DeepEqual(got, v) {
		t.Errorf("the release's %s decodes as %+v, %v", name, got, err)
	}
}

func TestStreamsCarryTheReleasedBytes(t *testing.T) {
	key, self := seededPeer(1)
	_, other := seededPeer(2)
	signed := wire.NewPeerRecord(self).Sign(key, testSecret.tag(), 1<<62)
	signed.Afar = true

	wantReleasedBytes(t, "proof", testSecret.proof(self.ID, other.ID))
	wantReleased(t, "hello", hello{Run: 1 << 63, PeerRecord: signed})
	wantReleased(t, "call", call{Target: names.PeerOf(other.ID), Caller: signed, Hops: 3})
	wantReleased(t, "referral", referral{Try: names.PeerOf(self.ID), PeerRecord: &signed, Soon: true})
	wantReleased(t, "empty-referral", referral{})
	plain, flagged := newRequest(overlay.Key{1, 31: 2}, overlay.Asking{}), newRequest(overlay.Key{1, 31: 2}, overlay.Asking{NoRedirect: true})
	wantReleasedBytes(t, "requests", append(plain[:], flagged[:]...))
	wantReleasedBytes(t, "reply-statuses", []byte{replyMissing, replyFound})

	for protocol := range strings.FieldsSeq(released(t, "protocols")) {
		if !slices.Contains(protocolNames, protocol) {
			t.Errorf("%s is no longer spoken", protocol)
		}
	}
}

func TestInviteIsAsReleased(t *testing.T) {
	_, info := seededPeer(1)
	invite := Invite{Secret: testSecret, Former: []Mark{Secret{4}.Mark()}, Router: "walk", Peers: []peer.AddrInfo{info}}
	if got, want := invite.String(), released(t, "invite"); got != want {
		t.Errorf("it is\n%s, and in the release\n%s", got, want)
	}
	if got, err := ParseInvite(released(t, "invite")); err != nil || !reflect.DeepEqual(got, invite) {
		t.Errorf("the release's reads as %+v, %v", got, err)
	}
}
