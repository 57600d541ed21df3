package node

import (
	"context"

	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/freshet-p2p/freshet/internal/home"
)

// Cloned is closed once the node has found that it is a clone, and its home has a new identity.
func (n *Node) Cloned() <-chan struct{} { return n.cloned }

func (n *Node) watchForTwin(ctx context.Context) {
	select {
	case <-n.driver.Mesh.Cloned():
		n.giveWay()
	case <-ctx.Done():
	}
}

// giveWay leaves an identity to the other node that has it.
func (n *Node) giveWay() {
	if n.borrowsHost {
		n.log.Error("another running node has the identity of this libp2p host; give each host its own")
		return
	}
	identity, err := newIdentity()
	if err == nil {
		err = n.home.ChangeSettings(func(s *home.Settings) { s.Identity = identity })
	}
	if err != nil {
		n.log.Error("another running node has this one's identity, and a new one cannot be saved", "err", err)
		return
	}
	n.log.Warn("this home is a clone of another running node's, so it takes an identity of its own", "was", n.driver.Mesh.ID().String())
	if all, _ := n.home.Publications(); len(all) > 0 {
		n.log.Warn("both have the keys of names; publish from only one of them", "names", len(all), "label", all[0].Label)
	}
	close(n.cloned)
}

func newIdentity() ([]byte, error) {
	key, _, err := crypto.GenerateEd25519Key(nil)
	if err != nil {
		return nil, err
	}
	return crypto.MarshalPrivateKey(key)
}
