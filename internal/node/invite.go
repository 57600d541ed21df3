package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// maxBootstrapPeers is how many other members an invite names, so that it outlives its maker.
const maxBootstrapPeers = 3

// Invite lets another node join this one's network.
func (n *Node) Invite() string {
	peers := append([]peer.AddrInfo{n.driver.Mesh.Self()}, n.driver.Mesh.Reachable(maxBootstrapPeers)...)
	n.membership.Lock()
	defer n.membership.Unlock()
	return mesh.Invite{Secret: n.driver.Mesh.Secret(), Former: n.formerSecrets, Router: n.router, Peers: peers, Seeds: n.inviteSeeds}.String()
}

// ChangeSecret gives the network a new secret, and returns an invite with it.
func (n *Node) ChangeSecret(ctx context.Context) (invite string, err error) {
	_, end, err := n.work.Begin(ctx)
	if err != nil {
		return "", err
	}
	defer end()
	if len(n.driver.Mesh.Self().Addrs) == 0 {
		return "", errors.New("this node accepts no connections, so no peer could join it again; change the secret on one that does")
	}
	if err := n.replaceSecret(mesh.NewSecret()); err != nil {
		return "", err
	}
	return n.Invite(), nil
}

func (n *Node) replaceSecret(secret mesh.Secret) error {
	n.membership.Lock()
	defer n.membership.Unlock()
	former := append([]mesh.Mark{n.driver.Mesh.Secret().Mark()}, n.formerSecrets[:min(len(n.formerSecrets), mesh.MaxFormer-1)]...)
	if err := n.home.ChangeSettings(func(s *home.Settings) { s.Secret, s.FormerSecrets = secret[:], saveMarks(former) }); err != nil {
		return err
	}
	n.formerSecrets = former
	n.driver.Mesh.ChangeSecret(secret)
	return nil
}

// takeInvite makes the invite's network the home's, unless the home has another one or a
// later secret of the same.
func takeInvite(s *home.Settings, invite *mesh.Invite) error {
	continues := len(s.Secret) == len(mesh.Secret{}) && slices.Contains(invite.Former, mesh.Secret(s.Secret).Mark())
	switch {
	case slices.Equal(s.Secret, invite.Secret[:]), isOutdated(invite, *s):
		return nil
	case len(s.Peers) > 0 && !continues:
		return fmt.Errorf("this home belongs to another network than the invite's; %w, so that it keeps its place there", mend.JoinInNewHome)
	}
	s.Secret, s.FormerSecrets, s.Router = invite.Secret[:], saveMarks(invite.Former), invite.Router
	s.InviteSeeds = invite.Seeds
	return nil
}

// isOutdated reports whether an invite is from before a change of the home's secret. It
// may well be, in a service's configuration, and that must not keep the node from starting.
func isOutdated(invite *mesh.Invite, s home.Settings) bool {
	return slices.Contains(loadMarks(s.FormerSecrets), invite.Secret.Mark())
}

func saveMarks(marks []mesh.Mark) (saved []byte) {
	for _, mark := range marks {
		saved = append(saved, mark[:]...)
	}
	return saved
}

func loadMarks(saved []byte) (marks []mesh.Mark) {
	for size := len(mesh.Mark{}); len(saved) >= size; saved = saved[size:] {
		marks = append(marks, mesh.Mark(saved))
	}
	return marks
}
