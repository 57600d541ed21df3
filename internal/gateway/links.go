package gateway

import (
	"context"
	"errors"
	"strings"

	"github.com/ipfs/boxo/blockservice"
	fetcher "github.com/ipfs/boxo/fetcher/impl/blockservice"
	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/boxo/path/resolver"
	"github.com/ipfs/go-cid"
	"github.com/ipfs/go-unixfsnode"
	dagpb "github.com/ipld/go-codec-dagpb"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/site"
)

// linkResolver is boxo's resolver, and also takes a path through a link.
type linkResolver struct{ resolver.Resolver }

func newLinkResolver(service blockservice.BlockService) linkResolver {
	config := fetcher.NewFetcherConfig(service)
	config.PrototypeChooser = dagpb.AddSupportToChooser(fetcher.DefaultPrototypeChooser)
	return linkResolver{resolver.NewBasicResolver(config.WithReifier(unixfsnode.Reify))}
}

// ResolveToLastNode follows no link for a CAR, whose reader checks each step of the path.
func (r linkResolver) ResolveToLastNode(ctx context.Context, p path.ImmutablePath) (cid.Cid, []string, error) {
	id, rest, err := r.Resolver.ResolveToLastNode(ctx, p)
	if c := callOf(ctx); err != nil && len(p.Segments()) > 3 && c.failure() == nil && formatOf(c.request) != "car" {
		if at := c.find(ctx, p.RootCid(), pathBelow(p), (*site.Tree).FindLink); at != nil {
			return at.Entry().CID, nil, nil
		}
	}
	return id, rest, err
}

func pathBelow(p path.ImmutablePath) string { return strings.Join(p.Segments()[2:], "/") }

// find returns nothing if the path leads nowhere, or if a block cannot be had, which the call notes.
func (c *call) find(ctx context.Context, root cid.Cid, below string, find func(*site.Tree, context.Context, string) (site.Place, error)) site.Place {
	var err error
	if rest, ok := strings.CutPrefix(below, c.version.Path+"/"); ok && root == c.version.Root {
		root, err = content.Lookup(ctx, counted{c}, root, c.version.Path) // a name's root is where its record points
		below = rest
	}
	var at site.Place
	if err == nil {
		at, err = find(site.NewTree(counted{c}, root), ctx, below)
	}
	if err != nil && !errors.Is(err, content.ErrUnsupported) {
		_ = c.refuse(root, err)
	}
	return at
}

// ResolvePath gives what a site has chosen, or else what is at p. A link at p's end is
// followed if the URL goes on with a slash, and so is a folder's index.html.
func (b *backend) ResolvePath(ctx context.Context, p path.ImmutablePath) (boxo.ContentPathMetadata, error) {
	c := callOf(ctx)
	// boxo comes back with the CID that it was given, and for a folder with its index.
	if again := c.resolved; again != nil && p.RootCid() == again.meta.LastSegment.RootCid() {
		switch below := pathBelow(p); {
		case below == "":
			return again.meta, nil
		case below == "index.html" && (c.chosen == nil || c.chosen.at.Is(content.Folder)) && again.path.String() != p.String():
			meta, err := b.BlocksBackend.ResolvePath(ctx, p)
			if err == nil && c.isLink(ctx, meta) {
				// From the root, since the link may lead up. A broken one stays, for boxo to refuse.
				if at := c.find(ctx, again.path.RootCid(), pathBelow(again.path)+"/"+below, (*site.Tree).Find); at != nil {
					return metadataOf(at), nil
				}
			}
			return meta, err
		}
	}
	meta, err := b.resolve(ctx, p)
	if err == nil && len(meta.LastSegmentRemainder) == 0 && len(meta.LastSegment.Segments()) == 2 {
		c.resolved = &resolution{p, meta}
	}
	return meta, err
}

// resolution is a path, and what it led to.
type resolution struct {
	path path.ImmutablePath
	meta boxo.ContentPathMetadata
}

func (b *backend) resolve(ctx context.Context, p path.ImmutablePath) (boxo.ContentPathMetadata, error) {
	c := callOf(ctx)
	if c.chosen != nil {
		return metadataOf(c.chosen.at), nil
	}
	meta, err := b.BlocksBackend.ResolvePath(ctx, p)
	if err != nil || len(p.Segments()) == 2 || !strings.HasSuffix(c.request.URL.Path, "/") || formatOf(c.request) != "" || !c.isLink(ctx, meta) {
		return meta, err
	}
	at := c.find(ctx, p.RootCid(), pathBelow(p), (*site.Tree).Find)
	if at == nil {
		return meta, &resolver.ErrNoLink{Name: p.Segments()[len(p.Segments())-1], Node: p.RootCid()}
	}
	meta.LastSegment = path.FromCid(at.Entry().CID)
	return meta, nil
}

// isLink leaves an error to whoever reads the block next.
func (c *call) isLink(ctx context.Context, meta boxo.ContentPathMetadata) bool {
	id := meta.LastSegment.RootCid()
	if id.Type() != cid.DagProtobuf {
		return false
	}
	e, _ := content.Stat(ctx, counted{c}, id)
	return e.Kind == content.Link
}

func metadataOf(at site.Place) boxo.ContentPathMetadata {
	meta := boxo.ContentPathMetadata{LastSegment: path.FromCid(at.Entry().CID)}
	for _, folder := range at[:len(at)-1] {
		meta.PathSegmentRoots = append(meta.PathSegmentRoots, folder.CID)
	}
	return meta
}
