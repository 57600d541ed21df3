package freshet_test

import (
	"errors"
	"io"
	"testing"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet"
)

// newHost is a program's own host, with a protocol of its own.
func newHost(t *testing.T) host.Host {
	h, err := libp2p.New(libp2p.ListenAddrStrings(tcp))
	check(t, err)
	t.Cleanup(func() { check(t, h.Close()) })
	h.SetStreamHandler("/echo", func(s network.Stream) { _, _ = io.Copy(s, s) })
	return h
}

// echoing opens a stream of the program's, and returns a check that it still works.
func echoing(t *testing.T, from, to host.Host) func() {
	check(t, from.Connect(t.Context(), peer.AddrInfo{ID: to.ID(), Addrs: to.Addrs()}))
	s, err := from.NewStream(t.Context(), to.ID(), "/echo")
	check(t, err)
	return func() {
		t.Helper()
		_, err := s.Write([]byte{7})
		check(t, err)
		_, err = io.ReadFull(s, make([]byte, 1))
		check(t, err)
	}
}

func TestNodesOnTheirCallersHosts(t *testing.T) {
	first, second, outsider := newHost(t), newHost(t), newHost(t)
	stillEchoes := []func(){echoing(t, first, second), echoing(t, outsider, first)}

	publisher := open(t, freshet.Options{Home: t.TempDir(), Host: first})
	dir, files := newSite(t)
	ref := publisher.publish(dir, freshet.PublishOptions{}).Name + "/data/big.bin"
	hosted := open(t, freshet.Options{Home: t.TempDir(), Host: second, Join: publisher.Invite()})
	plain := open(t, freshet.Options{Join: hosted.Invite()})
	hosted.wantFile(ref, session, files["data/big.bin"])
	plain.wantFile(ref, freshet.Freshness{Latest: true}, files["data/big.bin"])
	if got := publisher.status().Peer; got != first.ID().String() {
		t.Errorf("the node is %s on the host %s", got, first.ID())
	}

	stranger := open(t, freshet.Options{})
	check(t, hosted.Close())
	eventually(t, "the closed node to be missed", func() bool { return publisher.status().Peers == 1 })
	if _, err := freshet.Open(t.Context(), freshet.Options{Home: t.TempDir(), Host: first, Join: stranger.Invite()}); err == nil {
		t.Error("two nodes run on one host")
	}
	again := open(t, freshet.Options{Home: hosted.home, Host: second})
	again.wantFile(ref, freshet.Freshness{Latest: true}, files["data/big.bin"])

	check(t, errors.Join(again.Close(), publisher.Close()))
	for _, echoes := range stillEchoes {
		echoes()
	}
}

func TestAHostJoinsAPlainNode(t *testing.T) {
	publisher := open(t, freshet.Options{})
	dir, files := newSite(t)
	name := publisher.publish(dir, freshet.PublishOptions{}).Name
	hosted := open(t, freshet.Options{Home: t.TempDir(), Host: newHost(t), Join: publisher.Invite()})
	if hosted.wantFile(name+"/index.html", session, files["index.html"]); publisher.status().Rejected != 0 {
		t.Error("the host's own protocols were held against it")
	}
}
