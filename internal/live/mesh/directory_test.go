package mesh

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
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

func signedRecord(key crypto.PrivKey, secret Secret, issued uint64, texts ...string) wire.PeerRecord {
	return wire.NewPeerRecord(peer.AddrInfo{ID: must(peer.IDFromPrivateKey(key)), Addrs: addrs(texts...)}).Sign(key, secret.tag(), issued)
}

func TestOnlyANewerPeerRecordIsTakenBesideAHello(t *testing.T) {
	d, key := newDirectory(newID(), testSecret), newKey()
	own := signedRecord(key, testSecret, 5, "/ip4/192.0.2.1/tcp/1")
	p := names.PeerOf(own.ID)
	d.meet(own, own.Info().Addrs)
	for _, record := range []wire.PeerRecord{
		signedRecord(key, testSecret, 7, "/ip4/192.0.2.7/tcp/1", "/ip4/127.0.0.1/tcp/1"),
		signedRecord(key, testSecret, 6, "/ip4/192.0.2.6/tcp/1"),
		{ID: own.ID, Issued: 7}, // not news, so not even checked
	} {
		if err := d.hear(record, 1, false); err != nil {
			t.Fatal(err)
		}
	}
	for i := range maxHeard + 10 {
		d.heard.Add(overlay.Peer(i), new(entry))
	}
	if got, want := d.lookup(p).Addrs, addrs("/ip4/192.0.2.1/tcp/1", "/ip4/192.0.2.7/tcp/1"); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}

	neighbour := newDirectory(newID(), testSecret)
	passed, _ := d.record(p)
	if err := neighbour.hear(passed, 1, true); err != nil || len(neighbour.lookup(p).Addrs) != 1 {
		t.Errorf("a loopback address from afar was passed on: %v, %v", neighbour.lookup(p), err)
	}
}

func TestAPeerRecordCannotBeForgedAlteredOrBorrowed(t *testing.T) {
	d, key := newDirectory(newID(), testSecret), newKey()
	good := signedRecord(key, testSecret, 1, "/ip4/192.0.2.1/tcp/1")
	moved, renewed := good, good
	moved.Addrs = signedRecord(key, testSecret, 1, "/ip4/192.0.2.2/tcp/1").Addrs
	renewed.Issued++
	for name, record := range map[string]wire.PeerRecord{
		"moved": moved, "renewed": renewed,
		"unsigned":           {ID: good.ID, Addrs: good.Addrs, Issued: 1},
		"by another":         good.Sign(newKey(), testSecret.tag(), 1),
		"of another network": good.Sign(key, NewSecret().tag(), 1),
	} {
		if err := d.hear(record, 1, true); !errors.Is(err, wire.ErrForgedPeerRecord) || d.heard.Len() != 0 {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if size := len(wire.Marshal(good)); size > 128 {
		t.Errorf("a peer record with one address takes %d bytes", size)
	}
}

func TestHearsayCannotRebindAPeer(t *testing.T) {
	d := newDirectory(newID(), testSecret)
	rival, first := signedRecord(newKey(), testSecret, 1, "/ip4/192.0.2.2/tcp/1"), newID()
	p := names.PeerOf(rival.ID)
	d.heard.Add(p, &entry{id: first}) // as if the two IDs collided
	if err := d.hear(rival, 1, false); err != nil || !reflect.DeepEqual(d.lookup(p), peer.AddrInfo{ID: first}) {
		t.Errorf("got %v, %v", d.lookup(p), err)
	}
}
