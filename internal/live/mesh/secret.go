package mesh

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/mend"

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

const secretPrefix = "freshetsecret1_"

// Text is the secret as one word, with a checksum. So none can be made up, or mistyped unnoticed.
func (s Secret) Text() string {
	return secretPrefix + inviteEncoding.EncodeToString(binary.BigEndian.AppendUint32(s[:], crc32.ChecksumIEEE(s[:])))
}

// ParseSecret reads [Secret.Text] as people paste it. Its errors do not quote it.
func ParseSecret(text string) (Secret, error) {
	text = strings.Map(withoutPasteMarks, text)
	body, ours := strings.CutPrefix(text, secretPrefix)
	raw, _ := inviteEncoding.DecodeString(body)
	switch {
	case anyVersion.MatchString(text):
		return Secret{}, fmt.Errorf("that is an invite, and not a secret; %w", mend.GiveAsInvite)
	case !ours:
		return Secret{}, fmt.Errorf("that is not a generated secret, which starts with %s; %w", secretPrefix, mend.NewSecret)
	case len(raw) < len(Secret{}) || Secret(raw).Text() != text:
		return Secret{}, errors.New("the secret is damaged or cut short; copy it exactly")
	}
	return Secret(raw), nil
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
