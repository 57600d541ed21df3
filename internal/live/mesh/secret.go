package mesh

import (
	"crypto/rand"
	"errors"
	"maps"
	"slices"

	"github.com/freshet-p2p/freshet/internal/live/wire"
)

// Secret is what makes a network: whoever knows it is a member.
type Secret [32]byte

// NewSecret returns the secret of a new network.
func NewSecret() Secret {
	var s Secret
	rand.Read(s[:])
	return s
}

// Mark tells a secret from others, and does not give it away.
type Mark [8]byte

// MaxFormer is how many of a network's earlier secrets are remembered, by their marks.
const MaxFormer = 8

// Mark returns the secret's mark.
func (s Secret) Mark() Mark { return Mark(s.tag()) }

// Secret returns the secret that members must know now.
func (m *Mesh) Secret() Secret { return *m.dir.secret.Load() }

var errSecretChanged = errors.New("the network's secret has changed")

// ChangeSecret ends every link. From then on, only peers with the new secret are members.
func (m *Mesh) ChangeSecret(secret Secret) {
	m.membership.Lock() // so that no link is admitted meanwhile
	defer m.membership.Unlock()
	m.mu.Lock()
	m.dir.changeSecret(secret)
	m.record = wire.PeerRecord{Issued: m.record.Issued}
	links := slices.Collect(maps.Values(m.links))
	m.mu.Unlock()
	// Closing can wait for a peer, and none may be served meanwhile.
	for _, l := range links {
		l.cancel(errSecretChanged)
	}
	for _, l := range links {
		l.close(errSecretChanged)
	}
}
