// Package freshet is a peer-to-peer CDN that stays fresh. A [Node] publishes
// folders under names, and reads and serves what any member of its network has
// published: verified, from caches that cooperate, with new versions pushed to it.
//
// A reference is /ipns/NAME[/path] or /ipfs/CID[/path], or one of those as people
// paste it: bare, as an ipns:// or ipfs:// link, as a gateway URL, or starting with
// the label of a name that this node publishes.
package freshet

import (
	"context"
	"log/slog"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/node"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Node is a running member of a network. It is safe for concurrent use.
type Node struct{ engine *node.Node }

// Options set up a [Node]. A field that is left unset takes the value that was
// last given for the same home, or else its default, so a restart needs only Home.
type Options struct {
	// Home is the folder that holds the node's identity, keys and blocks. It is
	// made if need be. The default is [DefaultHome].
	Home string
	// Listen is the multiaddrs on which to accept peers. The default is every
	// interface, over TCP and QUIC, on port 4747 if that is free. "none" alone
	// accepts no connections: peers then ask this node to call them.
	Listen []string
	// Announce is multiaddrs, or HOST:PORT, that lead to this node but are not the machine's own, as
	// behind NAT or in a container. They go in its invites. "none" alone clears them.
	Announce []string
	// Host, if set, carries the node's traffic, in place of a libp2p stack of its own. The
	// node takes the host's identity, which should be the same at each start, and its TCP and
	// QUIC addresses. It leaves the host's other protocols and its connections alone, and
	// must be closed before the host is.
	Host host.Host
	// Join is an invite from a member of the network to join. A new home without
	// one founds a network of its own.
	Join string
	// Router is the routing protocol of a network that this node founds: "kad",
	// the default, "smallworld" or "walk". A node that joins takes its network's.
	Router string
	// CacheBytes limits the disk taken by blocks that the node has neither
	// published nor pinned. The default is 1 GiB.
	CacheBytes int64
	// HoldBytes limits the disk taken by the copies that other peers ask this node to
	// keep. The default is 1 GiB.
	HoldBytes int64
	// UploadLimit is the most bytes a second that the node sends to its peers, from
	// 64 KiB. It does not bind the gateway. The default is [NoUploadLimit].
	UploadLimit int64
	// Logger gets the node's log. Nil discards it.
	Logger *slog.Logger

	// Secret is the network's, in place of an invite, as the freshet command generates it. It
	// replaces the home's.
	Secret string
	// Peers is where members may be, each as HOST or HOST:PORT. A DNS name may stand for many,
	// this node included. The node keeps trying them, so nodes can start in any order. "none"
	// alone clears them.
	Peers []string
	// Aliases are LABEL=NAME. The label then works in every reference. "none" alone clears them.
	Aliases []string
	// MDNS looks for members on the local network too. NoRelay refuses to carry connections
	// between members that cannot reach each other. Neither is remembered.
	MDNS, NoRelay bool

	// Origins are LABEL=URL. The node fronts each web server under the label's name, whose key is
	// made if need be. Registries are the same for OCI registries. "none" alone clears either.
	Origins, Registries []string
	// Credentials are LABEL=FILE, for origins and registries that want some. A changed file counts at
	// once. A label with no file has those in $FRESHET_CREDENTIALS_LABEL. "none" alone clears them.
	Credentials []string
	// TagLifetime is how long a registry's tag is trusted. The default is 30 seconds.
	TagLifetime time.Duration
}

// NoUploadLimit is the [Options.UploadLimit] that lifts one that was given before.
const NoUploadLimit = node.NoUploadLimit

// DefaultHome is $FRESHET_HOME, or else a folder in the user's data folder.
func DefaultHome() (string, error) {
	return home.Default()
}

// Open starts a node, and returns once it has joined its network. The context
// bounds only that; the node runs until [Node.Close].
func Open(ctx context.Context, opts Options) (*Node, error) {
	engine, err := node.Open(ctx, node.Config(opts))
	if err != nil {
		return nil, err
	}
	return &Node{engine}, nil
}

// Close stops the node, once the calls under way have failed, and releases its home.
func (n *Node) Close() error {
	return n.engine.Close()
}

// Cloned is closed if the node finds that its home is a copy of another running node's. The
// home then has a new identity, which takes effect once the node is closed and opened again.
func (n *Node) Cloned() <-chan struct{} { return n.engine.Cloned() }

// Invite lets another node join this one's network, as [Options.Join]. It holds the
// network's secret: whoever has it can read everything published there.
func (n *Node) Invite() string {
	return n.engine.Invite()
}

// ChangeSecret gives the network a new secret, and returns an invite with it. The node
// leaves its peers at once. Each is a member again, with all that it had, when it is opened
// with that invite. The secret is never sent to a peer, since it may be the one to lose.
func (n *Node) ChangeSecret(ctx context.Context) (invite string, err error) {
	return n.engine.ChangeSecret(ctx)
}

var (
	// ErrInvalid is wrapped by errors that are about the caller's own input: a
	// malformed reference, invite, label, address or option.
	ErrInvalid = node.ErrInvalid
	// ErrTooFewCopies is wrapped by an error of [Node.Publish] when too few peers will
	// hold a copy. The version is published all the same, and is returned with it.
	ErrTooFewCopies = node.ErrTooFewCopies
	// ErrChanged is wrapped by an error of [Node.Publish] when a file changed while
	// it was being read. Nothing was published, and another try may succeed.
	ErrChanged = node.ErrChanged
	// ErrWithdrawn is wrapped by errors for a version that its publisher no longer keeps.
	ErrWithdrawn = overlay.ErrWithdrawn
)
