package freshet_test

import (
	"path"
	"testing"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
)

func TestChangingTheSecretLeavesOutWhoeverLacksTheNewInvite(t *testing.T) {
	nodes := chain(t, 4, freshet.Options{})
	founder, expelled := nodes[0], nodes[3]
	dir, _ := newSite(t)
	name, old := founder.publish(dir, freshet.PublishOptions{}).Name, founder.Invite()
	for _, n := range nodes {
		n.awaitVersion(name, 1)
	}

	invite, err := founder.ChangeSecret(t.Context())
	check(t, err)
	write(t, dir, "index.html", []byte("two"))
	founder.publish(dir, freshet.PublishOptions{})
	for _, n := range nodes[1:3] {
		check(t, n.Close())
		n = open(t, freshet.Options{Home: n.home, Join: invite})
		n.wantFile(name+"/index.html", freshet.Freshness{Latest: true}, []byte("two"))
		invite = n.Invite() // any member's will do
	}

	// The old invite may linger in a service's configuration.
	check(t, founder.Close())
	founder = open(t, freshet.Options{Home: founder.home, Join: old})
	if mustParse(t, founder.Invite()).Secret == mustParse(t, old).Secret {
		t.Error("an old invite brought the old secret back")
	}
	// It still leads to the peer that was left out, but no further.
	stale := mustParse(t, old)
	stale.Peers = stale.Peers[:1]
	if _, err := freshet.Open(t.Context(), freshet.Options{Home: t.TempDir(), Listen: []string{tcp}, Join: stale.String()}); err == nil {
		t.Error("the old invite still admits a newcomer")
	}
	if s := expelled.status(); s.Peers != 0 || s.Names[0].Version != 1 {
		t.Errorf("the peer that was left out has %d peers and version %d", s.Peers, s.Names[0].Version)
	}
}

func mustParse(t *testing.T, text string) mesh.Invite {
	invite, err := mesh.ParseInvite(text)
	check(t, err)
	return invite
}

func TestAnInviteOutlivesItsMaker(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{})
	invite := nodes[1].Invite()
	check(t, nodes[1].Close())
	open(t, freshet.Options{Join: invite})
}

func TestAnInviteLeadsByNameToWhoeverHasTheSecret(t *testing.T) {
	secret := mesh.NewSecret().Text()
	first := open(t, freshet.Options{Secret: secret})
	listen := first.status().Listen
	check(t, first.Close())
	first = open(t, freshet.Options{Home: first.home, Announce: []string{"localhost:" + path.Base(listen[0])}})
	invite := mustParse(t, first.Invite())
	check(t, first.Close())

	open(t, freshet.Options{Secret: secret, Listen: listen}) // it was installed again
	open(t, freshet.Options{Join: mesh.Invite{Secret: invite.Secret, Router: invite.Router, Peers: invite.Peers}.String()})
	invite.Peers[0].Addrs = nil
	open(t, freshet.Options{Join: invite.String()})
}

func TestAnAnnouncedAddressLeadsTheInvite(t *testing.T) {
	const forwarded = "/ip4/127.0.0.1/tcp/1"
	first := func(n node) string {
		invite, err := mesh.ParseInvite(n.Invite())
		check(t, err)
		return invite.Peers[0].Addrs[0].String()
	}
	n := open(t, freshet.Options{Announce: []string{forwarded}}).restart()
	if got := first(n); got != forwarded {
		t.Errorf("got %s", got)
	}
	check(t, n.Close())
	if first(open(t, freshet.Options{Home: n.home, Announce: []string{"none"}})) == forwarded {
		t.Error("it was not cleared")
	}
}
