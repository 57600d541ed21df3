package freshet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/live"
)

// read finds what a reference stands for, and lets use read it.
func (n *Node) read(ctx context.Context, ref string, f Freshness, use func(context.Context, content.Getter, cid.Cid) error) (Version, error) {
	ctx, end, err := n.begin(ctx)
	if err != nil {
		return Version{}, err
	}
	defer end()
	t, err := n.openTree(ctx, ref, f)
	if err != nil {
		return Version{}, err
	}
	blocks := n.reader(t, false)
	c, err := t.locate(ctx, blocks)
	if err == nil {
		err = use(ctx, blocks, c)
	}
	if err != nil {
		return Version{}, explainRead(err)
	}
	return t.describe(c), nil
}

func explainRead(err error) error {
	if errors.Is(err, live.ErrUnavailable) {
		return fmt.Errorf("%w; check that a node that published or pinned it is running", err)
	}
	return err
}

// Resolve returns the version and CID that a reference stands for now.
func (n *Node) Resolve(ctx context.Context, ref string, f Freshness) (Version, error) {
	return n.read(ctx, ref, f, func(context.Context, content.Getter, cid.Cid) error { return nil })
}

// List returns a folder's entries in order of name, or a file's own.
func (n *Node) List(ctx context.Context, ref string, f Freshness) ([]Entry, error) {
	entries := []Entry{}
	_, err := n.read(ctx, ref, f, func(ctx context.Context, blocks content.Getter, c cid.Cid) error {
		found, err := content.List(ctx, blocks, c)
		for _, e := range found {
			entries = append(entries, Entry{Name: e.Name, Type: e.Kind.String(), Size: e.Size, CID: e.CID.String(), Target: e.Target})
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(entries) == 1 && entries[0].Name == "" { // a file does not know its own name
		if parsed, err := n.parseRef(ref); err == nil && parsed.Path != "" {
			entries[0].Name = path.Base(parsed.Path)
		}
	}
	return entries, nil
}

// Copy writes a file to w, in bounded memory. Every byte is verified first.
func (n *Node) Copy(ctx context.Context, ref string, w io.Writer, opts ReadOptions) (Version, error) {
	return n.read(ctx, ref, opts.Freshness, func(ctx context.Context, blocks content.Getter, c cid.Cid) error {
		err := content.Copy(ctx, blocks, c, w, opts.Progress)
		if errors.Is(err, content.ErrFolder) {
			return invalidf("%q is a folder; save it with -o DIR, or list it with `freshet ls`", ref)
		}
		return err
	})
}

// Export writes a file or folder to the path target. It writes nothing outside
// that, and leaves no half file under a final name. In a folder that exists, it
// replaces files of the same name and deletes nothing else of the user's. It resumes
// where an earlier call was cut short, and refuses what cannot fit on the disk.
func (n *Node) Export(ctx context.Context, ref, target string, opts ReadOptions) (Version, error) {
	return n.read(ctx, ref, opts.Freshness, func(ctx context.Context, blocks content.Getter, c cid.Cid) error {
		return content.Export(ctx, blocks, c, target, opts.Progress)
	})
}

// Mirror is like [Node.Export], but leaves target equal to the file or folder: it
// deletes whatever else is there. base, unless empty, is an earlier copy on the same
// disk. Its files that are still right are hard-linked, not fetched, and it is never
// changed. Target is not fit to read until Mirror returns, so write beside what is in
// use, and then switch.
func (n *Node) Mirror(ctx context.Context, ref, target, base string, opts ReadOptions) (Version, error) {
	return n.read(ctx, ref, opts.Freshness, func(ctx context.Context, blocks content.Getter, c cid.Cid) error {
		return content.Mirror(ctx, blocks, c, target, base, opts.Progress)
	})
}
