//go:build linux

package main

import (
	"os/exec"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

// remoteJoins is how many nodes join at once. Each takes several round trips.
const remoteJoins = 4

// A remote is a node on a host of the delay line. Its Gateway is reached with no delay.
type remote struct {
	*rig.Node
	host *wan.Host
}

// addHosts skips the work on a machine that cannot make them.
func addHosts(line *wan.Network, count int) ([]*wan.Host, error) {
	hosts := make([]*wan.Host, count)
	for i := range hosts {
		var err error
		if hosts[i], err = line.Add(); err != nil {
			return nil, skipped(err.Error())
		}
	}
	return hosts, nil
}

// serveRemotes starts a network of nodes, each on a new host. The first founds it.
func serveRemotes(t *trial, line *wan.Network, count int) ([]remote, error) {
	hosts, err := addHosts(line, count)
	if err != nil {
		return nil, err
	}
	nodes := make([]remote, count)
	serve := func(i int, args ...string) (err error) {
		host := hosts[i]
		nodes[i].host = host
		nodes[i].Node, err = t.ServeVia(func(cmd *exec.Cmd) error { return host.Do(cmd.Start) },
			append(args, "--listen", "/ip4/"+host.Addr.String()+"/tcp/0")...)
		return err
	}
	if err := serve(0); err != nil {
		return nil, err
	}
	var group errgroup.Group
	group.SetLimit(remoteJoins)
	for i := 1; i < count; i++ {
		group.Go(func() error { return serve(i, "--join", nodes[0].Invite) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for _, node := range nodes {
		address, err := line.Expose(node.host, strings.TrimPrefix(node.Gateway, "http://"))
		if err != nil {
			return nil, err
		}
		node.Gateway = "http://" + address
	}
	return nodes, nil
}

func stopRemotes(nodes []remote) {
	for _, node := range nodes {
		node.Stop()
	}
}

// A fetch is a way for a node to get all of a set, which is published at ref.
type fetch func(t *trial, reader remote, set *rig.Set, ref string) error

func fetchByPin(_ *trial, reader remote, _ *rig.Set, ref string) error {
	_, err := reader.Run("pin", ref)
	return err
}

func fetchByGateway(t *trial, reader remote, set *rig.Set, ref string) error {
	return set.Verify(t.Context(), reader.Gateway+ref)
}

func megabitsPerSecond(bytes int64, took time.Duration) float64 {
	return float64(bytes) * 8 / took.Seconds() / float64(wan.Mbit)
}
