// Package kaddht runs go-libp2p-kad-dht servers on the hosts of a [wan.Network], as the
// rival in name lookups. They have the library's defaults, and no resource limits.
package kaddht

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/ipfs/boxo/ipns"
	"github.com/ipfs/boxo/path"
	"github.com/libp2p/go-libp2p"
	dht "github.com/libp2p/go-libp2p-kad-dht"
	pb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

// exchange is the messages that a request stands for: itself and its reply.
const exchange = 2

// Server is one member of the DHT.
type Server struct {
	host     host.Host
	dht      *dht.IpfsDHT
	messages atomic.Int64
}

// Start runs a server in this process, with its sockets on the given host.
func Start(on *wan.Host) (_ *Server, err error) {
	s := new(Server)
	s.host, err = libp2p.New(
		libp2p.NoListenAddrs, libp2p.DisableMetrics(), libp2p.ResourceManager(new(network.NullResourceManager)),
		libp2p.Transport(tcp.NewTCPTransport, tcp.WithDialerForAddr(func(multiaddr.Multiaddr) (tcp.ContextDialer, error) { return on, nil })),
	)
	if err != nil {
		return nil, err
	}
	err = on.Do(func() error {
		return s.host.Network().Listen(multiaddr.StringCast("/ip4/" + on.Addr.String() + "/tcp/4001"))
	})
	if err == nil {
		s.dht, err = dht.New(countingHost{s.host, &s.messages}, dht.Mode(dht.ModeServer),
			dht.OnRequestHook(func(context.Context, network.Stream, *pb.Message) { s.messages.Add(exchange) }))
	}
	if err != nil {
		return nil, errors.Join(err, s.host.Close())
	}
	return s, nil
}

// Close stops the server.
func (s *Server) Close() error { return errors.Join(s.dht.Close(), s.host.Close()) }

// Connect dials another server, and each then offers the other to its routing table.
func (s *Server) Connect(ctx context.Context, to *Server) error {
	return s.host.Connect(ctx, peer.AddrInfo{ID: to.host.ID(), Addrs: to.host.Network().ListenAddresses()})
}

// Refresh fills the routing table's buckets, and returns when that is done.
func (s *Server) Refresh(ctx context.Context) error {
	select {
	case err := <-s.dht.ForceRefresh():
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Messages is how many the server has sent and received.
func (s *Server) Messages() int64 { return s.messages.Load() }

// Publish stores a signed IPNS record under a new name, and returns its routing key.
func (s *Server) Publish(ctx context.Context) (key string, err error) {
	secret, _, err := crypto.GenerateEd25519Key(nil)
	if err != nil {
		return "", err
	}
	id, err := peer.IDFromPrivateKey(secret)
	if err != nil {
		return "", err
	}
	value, err := path.NewPath("/ipfs/bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku") // the empty file
	if err != nil {
		return "", err
	}
	record, err := ipns.NewRecord(secret, value, 1, time.Now().Add(ipns.DefaultRecordLifetime), ipns.DefaultRecordTTL)
	if err != nil {
		return "", err
	}
	signed, err := ipns.MarshalRecord(record)
	if err != nil {
		return "", err
	}
	key = string(ipns.NameFromPeer(id).RoutingKey())
	return key, s.dht.PutValue(ctx, key, signed)
}

// Get finds and verifies a record. A quorum of 0, the library's default, runs the
// lookup to its end. Any other stops it once it has one record more than the quorum.
func (s *Server) Get(ctx context.Context, key string, quorum int) error {
	_, err := s.dht.GetValue(ctx, key, dht.Quorum(quorum))
	return err
}

// countingHost counts the requests that a DHT sends, for which the library has no hook.
// Each is one write to a stream that the DHT has opened.
type countingHost struct {
	host.Host
	messages *atomic.Int64
}

func (h countingHost) NewStream(ctx context.Context, to peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	stream, err := h.Host.NewStream(ctx, to, protocols...)
	if err != nil {
		return nil, err
	}
	return countingStream{stream, h.messages}, nil
}

type countingStream struct {
	network.Stream
	messages *atomic.Int64
}

func (s countingStream) Write(request []byte) (int, error) {
	s.messages.Add(exchange)
	return s.Stream.Write(request)
}
