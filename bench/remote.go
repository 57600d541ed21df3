//go:build linux

package main

import (
	"io"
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
	err = joinAll(count, func(i int, args ...string) (node *rig.Node, err error) {
		node, err = serveIn(t, &hosts[i].Namespace, io.Discard, args...)
		nodes[i] = remote{node, hosts[i]}
		return node, err
	})
	return nodes, err
}

// joinAll has serve start that many nodes. The first founds a network, and the rest join it.
func joinAll(count int, serve func(i int, args ...string) (*rig.Node, error)) error {
	founder, err := serve(0)
	if err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(remoteJoins)
	for i := 1; i < count; i++ {
		group.Go(func() error {
			_, err := serve(i, "--join", founder.Invite)
			return err
		})
	}
	return group.Wait()
}

// serveIn starts a node on a host, and makes its Gateway reachable from here.
func serveIn(t *trial, host *wan.Namespace, log io.Writer, args ...string) (*rig.Node, error) {
	node, err := t.ServeVia(launchIn(host, log), append(args, "--listen", "/ip4/"+host.Addr.String()+"/tcp/0")...)
	if err != nil {
		return nil, err
	}
	address, err := host.Expose(strings.TrimPrefix(node.Gateway, "http://"))
	node.Gateway = "http://" + address
	return node, err
}

// launchIn starts commands on a host, and copies their stderr to log.
func launchIn(host *wan.Namespace, log io.Writer) rig.Launcher {
	return func(cmd *exec.Cmd) error {
		cmd.Stderr = io.MultiWriter(cmd.Stderr, log)
		return host.Do(cmd.Start)
	}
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
