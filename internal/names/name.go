// Package names is how content is referred to: a name is an Ed25519 key, a
// version of it is a signed IPNS record, and a REF is what a person types.
package names

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/ipfs/boxo/ipns"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Name is the Ed25519 public key that signs a name's versions.
type Name overlay.Key

// namePrefix comes before the key in a name's binary form: an identity multihash
// of 36 bytes, which are libp2p's protobuf for an Ed25519 key of 32.
const namePrefix = "\x00\x24\x08\x01\x12\x20"

// ParseName reads any spelling of an IPNS name: a CID in any base or a peer ID,
// bare or after /ipns/ or ipns://.
func ParseName(s string) (Name, error) {
	s = strings.TrimPrefix(strings.TrimPrefix(s, "ipns://"), "/ipns/")
	s = strings.TrimSuffix(s, "/")
	id, err := peer.Decode(s)
	if err != nil {
		return Name{}, notAName(s)
	}
	key, ok := strings.CutPrefix(string(id), namePrefix)
	if !ok {
		return Name{}, fmt.Errorf("%s is not an Ed25519 key, the only kind of name that freshet reads; try a name that starts with k51", quote(s))
	}
	name := Name([]byte(key))
	if name == (Name{}) {
		return Name{}, notAName(s)
	}
	return name, nil
}

// notAName explains why s is no name, from what it seems to be.
func notAName(s string) error {
	if _, err := ParseCID(s); err == nil {
		return fmt.Errorf("%s is a CID, not a name; try it after /ipfs/", quote(s))
	}
	switch {
	case resemblesID(s):
		return fmt.Errorf("%s is a damaged name; try copying all of it again", quote(s))
	case strings.Contains(s, "."):
		return fmt.Errorf("%s is a DNSLink name, which freshet does not look up; try the k51… name that it points to", quote(s))
	}
	return fmt.Errorf("%s is not a name; try the k51… name that publish printed", quote(s))
}

// NameOf returns the name that key signs for.
func NameOf(key crypto.PrivKey) (Name, error) {
	if key.Type() != crypto.Ed25519 {
		return Name{}, fmt.Errorf("a key of type %s cannot sign for a name; try an Ed25519 key", key.Type())
	}
	public, err := key.GetPublic().Raw()
	if err != nil {
		return Name{}, fmt.Errorf("read the public key: %w", err)
	}
	return Name(public), nil
}

// Key returns the name as the protocols know it.
func (n Name) Key() overlay.Key { return overlay.Key(n) }

// String returns the name in base36, which fits a DNS label: "k51…".
func (n Name) String() string { return n.ipns().String() }

func (n Name) ipns() ipns.Name { return ipns.NameFromPeer(peer.ID(namePrefix + string(n[:]))) }

// PeerOf returns a libp2p peer as the protocols know it, which is never
// [overlay.Nobody].
func PeerOf(id peer.ID) overlay.Peer {
	sum := sha256.Sum256([]byte(id))
	return overlay.Peer(max(binary.BigEndian.Uint64(sum[:]), 1))
}

// maxQuoted is how many characters of bad input an error repeats.
const maxQuoted = 120

// quote makes a user's text fit for a one-line error.
func quote(s string) string { return fmt.Sprintf("%.*q", maxQuoted, s) }
