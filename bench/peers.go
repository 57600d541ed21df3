//go:build linux

package main

import (
	"encoding/json"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const kubo = "Kubo"

// A peer is a freshet node or a Kubo daemon, so that one script drives both.
type peer interface {
	// add stores a file or folder. freshet signs a version too, where Kubo only gives a CID.
	add(path string) (rig.Version, error)
	// publish stores a file or folder under the peer's name. Only Kubo has a use for the TTL.
	publish(path string, ttl time.Duration) (rig.Version, error)
	pin(ref string) error
	// sent is the bytes that the peer has sent to others.
	sent() (int64, error)
	gateway() string
	CPU() time.Duration
	Stop()
}

// A network starts that many peers of one system, and connects them.
type network func(t *trial, size int) ([]peer, error)

// besideKubo has both systems follow one script.
func besideKubo(script func(*trial, network) error) []system {
	return []system{
		{name: subject, run: func(t *trial) error { return script(t, freshetNetwork) }},
		{name: kubo, needs: []string{"ipfs"}, run: func(t *trial) error { return script(t, kuboNetwork) }},
	}
}

// ref is the path by which a user would ask for a version: its name, if it has one.
func ref(v rig.Version) string {
	if v.Name != "" {
		return "/ipns/" + v.Name
	}
	return "/ipfs/" + v.CID
}

type freshetPeer struct{ *rig.Node }

func freshetNetwork(t *trial, size int) (peers []peer, err error) {
	nodes, err := t.Network(size)
	for _, n := range nodes {
		peers = append(peers, freshetPeer{n})
	}
	return peers, err
}

func (p freshetPeer) gateway() string { return p.Gateway }

func (p freshetPeer) add(path string) (rig.Version, error) { return p.Publish(path) }

func (p freshetPeer) publish(path string, _ time.Duration) (rig.Version, error) {
	return p.Publish(path)
}

func (p freshetPeer) pin(ref string) error {
	_, err := p.Run("pin", ref)
	return err
}

func (p freshetPeer) sent() (int64, error) {
	status, err := p.Status()
	return status.BytesSent, err
}

type kuboPeer struct{ *rig.Kubo }

func kuboNetwork(t *trial, size int) (peers []peer, err error) {
	daemons, err := t.KuboNetwork(size)
	for _, k := range daemons {
		peers = append(peers, kuboPeer{k})
	}
	return peers, err
}

func (p kuboPeer) gateway() string { return p.Gateway }

func (p kuboPeer) add(path string) (rig.Version, error) {
	cid, err := p.Run("add", "--recursive", "--quieter", path)
	return rig.Version{CID: cid}, err
}

func (p kuboPeer) publish(path string, ttl time.Duration) (rig.Version, error) {
	v, err := p.add(path)
	if err == nil {
		v.Name, err = p.Name(v.CID, ttl)
	}
	return v, err
}

func (p kuboPeer) pin(ref string) error {
	_, err := p.Run("pin", "add", ref)
	return err
}

func (p kuboPeer) sent() (int64, error) {
	out, err := p.Run("bitswap", "stat", "--enc", "json")
	if err != nil {
		return 0, err
	}
	var stat struct{ DataSent int64 }
	err = json.Unmarshal([]byte(out), &stat)
	return stat.DataSent, err
}
