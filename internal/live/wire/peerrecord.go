package wire

import (
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
)

const (
	// MaxAddrs is the most addresses on a peer record.
	MaxAddrs = 8
	// maxAddrBytes is well above an IPv6 QUIC address, the longest in use.
	maxAddrBytes = 64
	// maxIDBytes is the longest peer ID that libp2p derives from a key.
	maxIDBytes = 44

	peerRecordLabel = "freshet card 1"
)

// ErrForgedPeerRecord means that a record's peer did not sign it for this network.
var ErrForgedPeerRecord = errors.New("a peer record is not signed by its peer")

// PeerRecord says where a peer can be dialled, which may be nowhere.
type PeerRecord struct {
	ID peer.ID `cbor:"1,keyasint"`
	// Addrs stay as they were signed, since a later version may add transports.
	Addrs [][]byte `cbor:"2,keyasint,omitempty"`
	// Issued orders one peer's records.
	Issued    uint64 `cbor:"3,keyasint,omitempty"`
	Signature []byte `cbor:"4,keyasint,omitempty"`
	// Afar says that the peer record has come from another machine, so its loopback addresses
	// mean nothing. It is not signed, and can only take addresses away.
	Afar bool `cbor:"5,keyasint,omitempty"`
}

// NewPeerRecord returns an unsigned peer record with the first [MaxAddrs] of a peer's addresses.
func NewPeerRecord(info peer.AddrInfo) PeerRecord {
	c := PeerRecord{ID: info.ID}
	for _, addr := range info.Addrs[:min(len(info.Addrs), MaxAddrs)] {
		c.Addrs = append(c.Addrs, addr.Bytes())
	}
	return c
}

// Info returns the peer and those of its addresses that this version can read.
func (c PeerRecord) Info() peer.AddrInfo {
	info := peer.AddrInfo{ID: c.ID}
	for _, b := range c.Addrs {
		if addr, err := multiaddr.NewMultiaddrBytes(b); err == nil {
			info.Addrs = append(info.Addrs, addr)
		}
	}
	return info
}

// Sign returns the peer record signed by its peer's key, for the network with this tag.
func (c PeerRecord) Sign(key crypto.PrivKey, network []byte, issued uint64) PeerRecord {
	c.Issued = issued
	c.Signature = must(key.Sign(c.signed(network)))
	return c
}

// Verify returns [ErrForgedPeerRecord] unless the peer record is as [PeerRecord.Sign] made it.
func (c PeerRecord) Verify(network []byte) error {
	key, err := c.ID.ExtractPublicKey()
	if err != nil {
		return ErrForgedPeerRecord
	}
	if ok, err := key.Verify(c.signed(network), c.Signature); err != nil || !ok {
		return ErrForgedPeerRecord
	}
	return nil
}

func (c PeerRecord) signed(network []byte) []byte {
	return slices.Concat([]byte(peerRecordLabel), network, Marshal(PeerRecord{ID: c.ID, Addrs: c.Addrs, Issued: c.Issued}))
}

// UnmarshalCBOR implements [cbor.Unmarshaler], and refuses a peer record that is over a limit.
func (c *PeerRecord) UnmarshalCBOR(data []byte) error {
	type plain PeerRecord
	if err := Unmarshal(data, (*plain)(c)); err != nil {
		return err
	}
	tooLong := func(addr []byte) bool { return len(addr) > maxAddrBytes }
	if len(c.ID) > maxIDBytes || len(c.Addrs) > MaxAddrs || slices.ContainsFunc(c.Addrs, tooLong) {
		return fmt.Errorf("a peer record is %w", ErrTooLarge)
	}
	if _, err := peer.IDFromBytes([]byte(c.ID)); err != nil {
		return fmt.Errorf("a peer record's ID: %w", err)
	}
	return nil
}
