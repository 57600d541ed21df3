package freshet

import (
	"errors"
	"log/slog"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
)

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
	// Announce is multiaddrs that lead to this node but are not the machine's own, as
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
}

// NoUploadLimit is the [Options.UploadLimit] that lifts one that was given before.
const NoUploadLimit = -1

// Freshness is how fresh a name must be. Every field that is set is met, or the
// request fails and says why. The zero value is the session guarantee: never
// older than what this node has served, also across restarts.
type Freshness struct {
	// Any takes the first copy found.
	Any bool
	// Latest needs the publisher to confirm the version after the request began.
	Latest bool
	// MaxAge, if positive, needs the publisher to have confirmed it that recently.
	MaxAge time.Duration
	// MinVersion is the oldest version that will do.
	MinVersion uint64
	// Version, if positive, is the only version that will do.
	Version uint64
}

// Progress is told how many bytes of some long work are done, and of how many (0
// if that is not known). Calls are never concurrent, and should be quick.
type Progress func(done, total int64)

// ReadOptions tune a read.
type ReadOptions struct {
	Freshness
	Progress Progress `json:"-"`
}

// NoCopies is the [PublishOptions.Copies] that ends the copies that were asked for before.
const NoCopies = -1

// PublishOptions tune [Node.Publish].
type PublishOptions struct {
	// Label is this node's own word for the name. The first use of a label makes
	// its key. The default is the last element of the path.
	Label string
	// Keep is how many versions stay readable, up to 1,000. The default is the
	// number last given for the label, or else 10.
	Keep int
	// Copies is how many other peers keep the newest version whole, up to 16. The default
	// is the number last given for the label, or else none. See [NoCopies].
	Copies int
	// Hidden includes dotfiles.
	Hidden bool
	// FollowSymlinks stores what links point to, in place of the links.
	FollowSymlinks bool
	// Reread reads every file, and not only those whose inode, size or times have changed.
	// A write through a memory map can change none of them.
	Reread   bool
	Progress Progress `json:"-"`
}

// Version is what a reference stood for at some moment. For one that starts with
// a CID, only CID is set.
type Version struct {
	Name string `json:"name,omitempty"`
	// Version counts from 1, or from 0 in records that other software signed.
	Version uint64 `json:"version"`
	// CID is that of the file or folder at the reference's path.
	CID string `json:"cid"`
	// Time is when the version was signed, by its publisher's clock.
	Time time.Time `json:"time,omitzero"`
}

// Published is the outcome of [Node.Publish].
type Published struct {
	Version
	Label string `json:"label"`
	// Changed is false if the content was the newest version's, so none was made.
	Changed bool  `json:"changed"`
	Files   int   `json:"files"`
	Bytes   int64 `json:"bytes"`
	// Copies is how many were asked for.
	Copies int `json:"copies"`
	// Hidden is how many dotfiles were left out.
	Hidden int `json:"hidden"`
}

// Entry is one item of a folder.
type Entry struct {
	Name string `json:"name"`
	// Type is "file", "folder" or "link".
	Type   string `json:"type"`
	Size   int64  `json:"size"`
	CID    string `json:"cid"`
	Target string `json:"target,omitempty"` // of a link
}

var (
	// ErrInvalid is wrapped by errors that are about the caller's own input: a
	// malformed reference, invite, label, address or option.
	ErrInvalid = errors.New("invalid input")
	// ErrTooFewCopies is wrapped by an error of [Node.Publish] when too few peers will
	// hold a copy. The version is published all the same, and is returned with it.
	ErrTooFewCopies = errors.New("too few copies")
	// ErrChanged is wrapped by an error of [Node.Publish] when a file changed while
	// it was being read. Nothing was published, and another try may succeed.
	ErrChanged = errors.New("a file changed while it was being read")
)
