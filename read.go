package freshet

import (
	"context"
	"io"
	"io/fs"
	"iter"
	"time"

	"github.com/freshet-p2p/freshet/internal/node"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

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

func versionOf(t node.Target) (v Version) {
	if t.CID.Defined() {
		v.CID = t.CID.String()
	}
	if record := t.Version.Record; record != nil {
		v.Name, v.Version, v.Time = t.Ref.Name.String(), record.Version, t.Version.Time
	}
	return v
}

func asVersion(t node.Target, err error) (Version, error) { return versionOf(t), err }

// Resolve returns the version and CID that a reference stands for now.
func (n *Node) Resolve(ctx context.Context, ref string, f Freshness) (Version, error) {
	return asVersion(n.engine.Resolve(ctx, ref, overlay.Guarantee(f)))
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

// List returns a folder's entries in order of name, or a file's own. For its true size, it
// reads the first block of each entry, which is all of a small file.
func (n *Node) List(ctx context.Context, ref string, f Freshness) ([]Entry, error) {
	found, err := n.engine.List(ctx, ref, overlay.Guarantee(f))
	if err != nil {
		return nil, err
	}
	entries := []Entry{}
	for _, e := range found {
		entries = append(entries, Entry{Name: e.Name, Type: e.Kind.String(), Size: e.Size, CID: e.CID.String(), Target: e.Target})
	}
	return entries, nil
}

// Copy writes a file to w, in bounded memory. Every byte is verified first.
func (n *Node) Copy(ctx context.Context, ref string, w io.Writer, opts ReadOptions) (Version, error) {
	return asVersion(n.engine.Copy(ctx, ref, w, overlay.Guarantee(opts.Freshness), opts.Progress))
}

// Export writes a file or folder to the path target. It writes nothing outside
// that, and leaves no half file under a final name. In a folder that exists, it
// replaces files of the same name and deletes nothing else of the user's. It resumes
// where an earlier call was cut short, and refuses what cannot fit on the disk. Under a name,
// a file that was executable is so again.
func (n *Node) Export(ctx context.Context, ref, target string, opts ReadOptions) (Version, error) {
	return asVersion(n.engine.Export(ctx, ref, target, overlay.Guarantee(opts.Freshness), opts.Progress))
}

// Mirror is like [Node.Export], but leaves target equal to the file or folder: it
// deletes whatever else is there. base, unless empty, is an earlier copy on the same
// disk. Its files that are still right are hard-linked, not fetched, and it is never
// changed. Target is not fit to read until Mirror returns, so write beside what is in
// use, and then switch.
func (n *Node) Mirror(ctx context.Context, ref, target, base string, opts ReadOptions) (Version, error) {
	return asVersion(n.engine.Mirror(ctx, ref, target, base, overlay.Guarantee(opts.Freshness), opts.Progress))
}

// FS returns one version of a folder as a file system, which later versions do not
// change. It fetches and verifies blocks as they are read, until ctx ends or the node
// closes. It is safe for concurrent use.
//
// It implements [fs.ReadDirFS], [fs.StatFS] and [fs.ReadLinkFS], and follows the links
// that stay inside the folder. Its files implement [io.Seeker] and [io.ReaderAt], have
// no modification time, and read ahead until they are closed. An error is
// [fs.ErrNotExist] only for a path that is absent, and never for content out of reach.
func (n *Node) FS(ctx context.Context, ref string, f Freshness) (fs.FS, error) {
	return n.engine.FS(ctx, ref, overlay.Guarantee(f))
}

// Watch yields a name's current version, and then each new one in order, until ctx
// ends or an error is yielded. It skips only versions that are no longer kept. The
// CID is empty in a version that lacks the reference's path. A number comes again if a
// rival record with that number wins.
func (n *Node) Watch(ctx context.Context, ref string) iter.Seq2[Version, error] {
	return func(yield func(Version, error) bool) {
		err := n.engine.Watch(ctx, ref, func(t node.Target) bool { return yield(versionOf(t), nil) })
		if err != nil && ctx.Err() == nil {
			yield(Version{}, err)
		}
	}
}

// History returns the versions of a name that its publisher keeps, newest first.
// While the publisher is away, it goes back as far as other peers remember. The CID
// is empty in a version that lacks the reference's path.
func (n *Node) History(ctx context.Context, ref string) ([]Version, error) {
	targets, err := n.engine.History(ctx, ref)
	var versions []Version
	for _, t := range targets {
		versions = append(versions, versionOf(t))
	}
	return versions, err
}
