package mesh

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
)

// The addresses in this file are only ever compared.

func TestOnlyPlainUnicastAddressesAreKept(t *testing.T) {
	good := addrs("/ip4/192.0.2.1/tcp/1", "/ip6/2001:db8::1/udp/1/quic-v1")
	loopback := addrs("/ip4/127.0.0.1/tcp/1", "/ip6/::1/tcp/1", "/ip6/::ffff:127.0.0.1/tcp/1")
	all := slices.Concat(good, good, loopback, addrs(
		"/dns4/example.org/tcp/1", "/ip4/192.0.2.1/tcp/1/ws", "/ip4/192.0.2.1/udp/1", "/ip4/192.0.2.1/tcp/0",
		"/ip4/0.0.0.0/tcp/1", "/ip4/169.254.1.1/tcp/1", "/ip6/fe80::1/tcp/1", "/ip4/224.0.0.1/udp/1/quic-v1",
	))
	if got := dialable(all, false); !reflect.DeepEqual(got, good) {
		t.Errorf("from afar: %v", got)
	}
	if got := dialable(all, true); !reflect.DeepEqual(got, slices.Concat(good, loopback)) {
		t.Errorf("from this machine: %v", got)
	}
}

func TestAdvertisedAddressesAreFewAndLoopbackLast(t *testing.T) {
	own := addrs("/ip4/127.0.0.1/tcp/1", "/ip4/192.0.2.1/udp/1/quic-v1")
	for i := range 20 {
		own = append(own, addrs(fmt.Sprintf("/ip4/192.0.2.%d/tcp/1", i+1))...)
	}
	if got, want := advertised(own), slices.Concat(own[2:1+wire.MaxAddrs], own[:1]); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTCPIsDialledFirst(t *testing.T) {
	ranked := rankDials(addrs("/ip4/127.0.0.1/udp/1/quic-v1", "/ip4/192.0.2.1/tcp/1", "/ip4/127.0.0.1/tcp/1"))
	if ranked[0].Delay != quicDialDelay || ranked[1].Delay != remoteDialDelay || ranked[2].Delay != 0 {
		t.Errorf("got %v", ranked)
	}
}

func TestHearsayNeverDisplacesAPeersOwnWord(t *testing.T) {
	d := newDirectory(newID())
	own := peer.AddrInfo{ID: newID(), Addrs: addrs("/ip4/192.0.2.1/tcp/1")}
	p, rumour := names.PeerOf(own.ID), addrs("/ip4/192.0.2.2/tcp/1")

	d.hear(peer.AddrInfo{ID: own.ID, Addrs: rumour}, false)
	d.meet(own)
	if got, _ := d.lookup(p); !reflect.DeepEqual(got, own) {
		t.Errorf("after meeting: %v", got)
	}
	for i := range 100 {
		d.hear(peer.AddrInfo{ID: own.ID, Addrs: addrs(fmt.Sprintf("/ip4/192.0.2.3/tcp/%d", i+1))}, false)
	}
	if got, _ := d.lookup(p); len(got.Addrs) != 1+wire.MaxAddrs || !got.Addrs[0].Equal(own.Addrs[0]) {
		t.Errorf("after rumours: %v", got)
	}
	for i := range maxHeard + 10 {
		d.hear(peer.AddrInfo{ID: peer.ID(fmt.Sprint(i)), Addrs: rumour}, false)
	}
	if got, _ := d.card(p); !reflect.DeepEqual(got, wire.Card(own)) || d.heard.Len() != maxHeard {
		t.Errorf("after a flood: %v, among %d", got, d.heard.Len())
	}
}

func TestHearsayCannotRebindAPeer(t *testing.T) {
	d := newDirectory(newID())
	rival := peer.AddrInfo{ID: newID(), Addrs: addrs("/ip4/192.0.2.2/tcp/1")}
	first := peer.AddrInfo{ID: newID(), Addrs: addrs("/ip4/192.0.2.1/tcp/1")}
	p := names.PeerOf(rival.ID)
	d.heard.Add(p, first) // as if the two IDs collided
	d.hear(rival, false)
	if got, _ := d.lookup(p); !reflect.DeepEqual(got, first) {
		t.Errorf("got %v", got)
	}
}
