//go:build linux

package rig

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
)

// A Node is a `freshet serve` process that is ready.
type Node struct {
	*Process `json:"-"`
	Invite   string `json:"invite"`
	Gateway  string `json:"gateway"` // http://HOST:PORT

	rig  *Rig
	home string
}

// A Version is what `publish` reports.
type Version struct {
	Name    string `json:"name"`
	Version uint64 `json:"version"`
	CID     string `json:"cid"`
}

// Serve starts a node in a new home. Unless args say otherwise, it listens on loopback, over TCP.
func (r *Rig) Serve(args ...string) (*Node, error) { return r.ServeVia(nil, args...) }

// ServeVia is Serve through a launcher. Commands need none: they reach the node by its home.
func (r *Rig) ServeVia(launch Launcher, args ...string) (*Node, error) {
	home, err := r.TempDir()
	if err != nil {
		return nil, err
	}
	args = append([]string{"serve"}, args...)
	if !slices.Contains(args, "--listen") {
		args = append(args, "--listen", "/ip4/127.0.0.1/tcp/0")
	}
	if !slices.Contains(args, "--gateway") {
		args = append(args, "--gateway", "127.0.0.1:0")
	}
	n := &Node{rig: r, home: home}
	feed, err := n.Begin(launch, args...)
	if err != nil {
		return nil, err
	}
	n.Process = feed.Process
	if err := feed.Next(n); err != nil {
		return nil, err
	}
	return n, nil
}

// Network starts size nodes, each with args. The first founds the network, and the rest join it.
func (r *Rig) Network(size int, args ...string) ([]*Node, error) {
	nodes := make([]*Node, size)
	for i := range nodes {
		var err error
		if nodes[i], err = r.Serve(args...); err != nil {
			return nil, err
		}
		if i == 0 {
			args = append([]string{"--join", nodes[0].Invite}, args...)
		}
	}
	return nodes, nil
}

func (n *Node) command(args []string) *exec.Cmd {
	cmd := n.rig.Command(n.rig.freshet, slices.Concat(args, []string{"--home", n.home, "--json"})...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "FRESHET_JOIN=") })
	return cmd
}

// Run runs a command against the node, with --json, and returns its stdout.
func (n *Node) Run(args ...string) ([]byte, error) { return n.rig.Output(n.command(args)) }

// Begin starts a command against the node that goes on printing, such as `get --follow`.
func (n *Node) Begin(launch Launcher, args ...string) (*Feed, error) {
	return n.rig.StartFeed(n.command(args), launch)
}

// Publish runs `publish`.
func (n *Node) Publish(path string, flags ...string) (v Version, err error) {
	out, err := n.Run(append([]string{"publish", path}, flags...)...)
	if err != nil {
		return v, err
	}
	if err := json.Unmarshal(out, &v); err != nil {
		return v, fmt.Errorf("read the result of freshet publish: %w", err)
	}
	return v, nil
}

// PublishDirectly asks the node as `publish` does, without starting a process.
func (n *Node) PublishDirectly(ctx context.Context, path string) (Version, error) {
	p, err := n.Control().Publish(ctx, path, freshet.PublishOptions{})
	return Version{p.Name, p.Version.Version, p.CID}, err
}

// NameOf is the name that `key list` shows for a label.
func (n *Node) NameOf(label string) (string, error) {
	out, err := n.Run("key", "list")
	if err != nil {
		return "", err
	}
	var list struct {
		Keys []struct{ Label, Name string }
	}
	if err := json.Unmarshal(out, &list); err != nil {
		return "", fmt.Errorf("read the result of freshet key list: %w", err)
	}
	for _, key := range list.Keys {
		if key.Label == label {
			return key.Name, nil
		}
	}
	return "", fmt.Errorf("freshet key list shows no %q", label)
}

// Control asks things of the node as commands do, without starting a process.
func (n *Node) Control() control.Client { return control.Client{Home: n.home} }

// Status is what `status` reports. It starts no process, which would disturb a measurement.
func (n *Node) Status() (freshet.Status, error) {
	return n.Control().Status(context.Background())
}
