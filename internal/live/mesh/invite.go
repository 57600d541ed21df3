package mesh

import (
	"encoding/base32"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"regexp"
	"strings"
	"unicode"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// Invite is all that a node needs to join a network.
type Invite struct {
	Secret Secret
	// Former marks the network's earlier secrets, the latest first, so that a member can tell
	// a new secret from another network's.
	Former []Mark
	Router string
	Peers  []peer.AddrInfo
	// Seeds are more places where members may be, each as HOST:PORT.
	Seeds []string
}

const (
	invitePrefix = "freshet1_"
	// maxInvitePeers keeps an invite short enough to paste. Later peers are left out.
	maxInvitePeers = 8
	lengthBytes    = 2
)

var (
	inviteEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)
	anyVersion     = regexp.MustCompile(`^freshet[1-9][0-9]*_`)

	// None of these quotes the input, which holds the secret.
	errNotInvite     = fmt.Errorf("that is not an invite, which starts with %s; %w", invitePrefix, mend.GetInvite)
	errInviteNewer   = errors.New("the invite is from a newer freshet; upgrade this one to join")
	errInviteShort   = fmt.Errorf("the invite is cut short; copy all of it, or %w", mend.InviteAgain)
	errInviteDamaged = fmt.Errorf("the invite is damaged; copy it exactly, or %w", mend.InviteAgain)
)

type inviteBody struct {
	Secret Secret            `cbor:"1,keyasint"`
	Router string            `cbor:"2,keyasint,omitempty"`
	Peers  []wire.PeerRecord `cbor:"3,keyasint,omitempty"`
	Former []Mark            `cbor:"4,keyasint,omitempty"`
	Seeds  []string          `cbor:"5,keyasint,omitempty"`
}

// String returns the invite as one word that needs no quoting in a shell. It
// holds the secret.
func (i Invite) String() string {
	body := inviteBody{Secret: i.Secret, Former: i.Former, Router: i.Router, Seeds: i.Seeds[:min(len(i.Seeds), maxInvitePeers)]}
	for _, info := range i.Peers[:min(len(i.Peers), maxInvitePeers)] {
		body.Peers = append(body.Peers, wire.NewPeerRecord(info))
	}
	encoded := wire.Marshal(body)
	raw := binary.BigEndian.AppendUint16(nil, uint16(len(encoded)))
	raw = append(raw, encoded...)
	raw = binary.BigEndian.AppendUint32(raw, crc32.ChecksumIEEE(raw))
	return invitePrefix + inviteEncoding.EncodeToString(raw)
}

// ParseInvite reads an invite as people paste it: quoted, padded or wrapped.
func ParseInvite(s string) (Invite, error) {
	s = strings.Map(withoutPasteMarks, s)
	text, ok := strings.CutPrefix(s, invitePrefix)
	switch {
	case ok:
	case anyVersion.MatchString(s):
		return Invite{}, errInviteNewer
	default:
		return Invite{}, errNotInvite
	}
	encoded, err := unwrapInvite(text)
	if err != nil {
		return Invite{}, err
	}
	var body inviteBody
	if wire.Unmarshal(encoded, &body) != nil || max(len(body.Peers), len(body.Seeds)) > maxInvitePeers || len(body.Former) > MaxFormer {
		return Invite{}, errInviteDamaged
	}
	invite := Invite{Secret: body.Secret, Former: body.Former, Router: body.Router, Seeds: body.Seeds}
	for _, record := range body.Peers {
		invite.Peers = append(invite.Peers, record.Info())
	}
	return invite, nil
}

// withoutPasteMarks drops what terminals, shells and chat programs add.
func withoutPasteMarks(r rune) rune {
	if r == '`' || r == '\\' || unicode.In(r, unicode.White_Space, unicode.Quotation_Mark, unicode.Cf) {
		return -1
	}
	return unicode.ToLower(r)
}

// unwrapInvite checks the length and the checksum, and returns what they cover.
func unwrapInvite(text string) ([]byte, error) {
	head := inviteEncoding.EncodedLen(lengthBytes)
	if len(text) < head {
		return nil, errInviteShort
	}
	length, err := inviteEncoding.DecodeString(text[:head])
	if err != nil || len(length) != lengthBytes {
		return nil, errInviteDamaged
	}
	end := lengthBytes + int(binary.BigEndian.Uint16(length))
	want := inviteEncoding.EncodedLen(end + crc32.Size)
	if len(text) < want {
		return nil, errInviteShort
	}
	raw, err := inviteEncoding.DecodeString(text)
	if err != nil || len(text) > want || len(raw) != end+crc32.Size ||
		binary.BigEndian.Uint32(raw[end:]) != crc32.ChecksumIEEE(raw[:end]) {
		return nil, errInviteDamaged
	}
	return raw[lengthBytes:end], nil
}
