package wire

import (
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
)

const (
	// MaxAddrs is the most addresses on a card. Later ones are left off.
	MaxAddrs = 8
	// maxAddrBytes is well above an IPv6 QUIC address, the longest in use.
	maxAddrBytes = 64
	// maxIDBytes is the longest peer ID that libp2p derives from a key.
	maxIDBytes = 44
)

// Card says where a peer can be dialled. Nothing vouches for it but its sender.
type Card peer.AddrInfo

type rawCard struct {
	ID    []byte   `cbor:"1,keyasint"`
	Addrs [][]byte `cbor:"2,keyasint,omitempty"`
}

// MarshalCBOR implements [cbor.Marshaler].
func (c Card) MarshalCBOR() ([]byte, error) {
	raw := rawCard{ID: []byte(c.ID)}
	for _, addr := range c.Addrs[:min(len(c.Addrs), MaxAddrs)] {
		raw.Addrs = append(raw.Addrs, addr.Bytes())
	}
	return Marshal(raw), nil
}

// UnmarshalCBOR implements [cbor.Unmarshaler]. It skips an address that it
// cannot read, which may be of a transport that a later version adds.
func (c *Card) UnmarshalCBOR(data []byte) error {
	var raw rawCard
	if err := Unmarshal(data, &raw); err != nil {
		return err
	}
	if len(raw.ID) > maxIDBytes {
		return fmt.Errorf("a peer ID of %d bytes is %w", len(raw.ID), ErrTooLarge)
	}
	id, err := peer.IDFromBytes(raw.ID)
	if err != nil {
		return fmt.Errorf("a card's peer ID: %w", err)
	}
	*c = Card{ID: id}
	for _, b := range raw.Addrs[:min(len(raw.Addrs), MaxAddrs)] {
		if len(b) > maxAddrBytes {
			continue
		}
		if addr, err := multiaddr.NewMultiaddrBytes(b); err == nil {
			c.Addrs = append(c.Addrs, addr)
		}
	}
	return nil
}
