package mesh

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multistream"

	"github.com/freshet-p2p/freshet/internal/names"
)

// memberHost is as much of a libp2p host as its relay and hole punching use. Their streams come
// and go only on links that are proven.
type memberHost struct {
	host.Host
	mesh *Mesh
	// paced holds what is written to the upload limit. That is for the relay: the ends of a
	// circuit pace their own streams within it.
	paced bool
}

func (h memberHost) ID() peer.ID                      { return h.mesh.id }
func (h memberHost) Addrs() []multiaddr.Multiaddr     { return nil }
func (h memberHost) Network() network.Network         { return h.mesh.net.Swarm }
func (h memberHost) Peerstore() peerstore.Peerstore   { return h.mesh.net.Peerstore() }
func (h memberHost) ConnManager() connmgr.ConnManager { return h.mesh.net.trimmer }

func (h memberHost) SetStreamHandler(id protocol.ID, handle network.StreamHandler) {
	h.mesh.services.Store(string(id), service(func(l *link, raw network.Stream) {
		_ = raw.SetProtocol(id) // the services' accounts need it
		handle(h.wrap(l, raw))
	}))
	h.mesh.protocols.AddHandler(string(id), nil)
}

func (h memberHost) RemoveStreamHandler(id protocol.ID) { h.mesh.protocols.RemoveHandler(string(id)) }

// service takes over a stream.
type service func(*link, network.Stream)

func (h memberHost) NewStream(ctx context.Context, to peer.ID, ids ...protocol.ID) (network.Stream, error) {
	m := h.mesh
	l := m.current(names.PeerOf(to))
	if noDial, _ := network.GetNoDial(ctx); l == nil && noDial {
		return nil, errLost
	} else if l == nil {
		var err error
		if l, err = m.reachBy(ctx, names.PeerOf(to), m.dial); err != nil {
			return nil, err
		}
	}
	raw, err := l.conn.NewStream(ctx)
	if err != nil {
		return nil, err
	}
	release := context.AfterFunc(ctx, func() { _ = raw.Reset() })
	err = errors.Join(multistream.SelectProtoOrFail(ids[0], raw), raw.SetProtocol(ids[0]))
	if !release() || err != nil {
		return nil, errors.Join(err, context.Cause(ctx), raw.Reset())
	}
	return h.wrap(l, raw), nil
}

// Connect is called only to punch a hole.
func (h memberHost) Connect(ctx context.Context, to peer.AddrInfo) error {
	m := h.mesh
	defer m.dir.lend(names.PeerOf(to.ID), firstFew(dialable(to.Addrs, false)))()
	_, err := dialAfresh(ctx, m.net.Swarm, to.ID)
	return err
}

func (h memberHost) wrap(l *link, raw network.Stream) network.Stream {
	return carriedStream{raw, h, l}
}

// carriedStream is a service's. The link that carries a circuit is needed for as long as that is used.
type carriedStream struct {
	network.Stream
	host memberHost
	link *link
}

func (s carriedStream) Write(p []byte) (written int, err error) {
	if s.link.needed.set(time.Now()); !s.host.paced {
		return s.Stream.Write(p)
	}
	throttle := &s.host.mesh.throttle
	for piece := range slices.Chunk(p, throttle.piece) {
		if err := throttle.await(s.link.ctx, &s.link.share.sending, len(piece)); err != nil {
			return written, err
		}
		n, err := s.Stream.Write(piece)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}
