package gateway

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"

	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/boxo/ipld/unixfs"
	uio "github.com/ipfs/boxo/ipld/unixfs/io"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
)

// maxListed is the most entries on a folder's page, which is made in memory.
const maxListed = 100_000

// list returns a folder's entries, or nil if id is not a folder. It reads the
// folder's own blocks and none of its entries'.
func (b *backend) list(ctx context.Context, id cid.Cid) *boxo.GetResponse {
	node, err := b.nodes.Get(ctx, id)
	if err != nil {
		return nil
	}
	if _, err := uio.NewDirectoryFromNode(b.nodes, node); err != nil {
		return nil
	}
	size, _ := node.Size() // it was decoded, so it can be measured

	// boxo asks for the entries before it looks for an index.html, which would make
	// them a waste.
	var entries []unixfs.LinkResult
	if _, err := content.Lookup(ctx, callOf(ctx), id, "index.html"); errors.Is(err, fs.ErrNotExist) {
		entries = sortedEntries(ctx, id)
	} else if err != nil {
		entries = []unixfs.LinkResult{{Err: callOf(ctx).fail(callOf(ctx).unavailable("the folder "+id.String(), err))}}
	}
	results := make(chan unixfs.LinkResult, len(entries))
	for _, entry := range entries {
		results <- entry
	}
	close(results)
	return boxo.NewGetResponseFromDirectoryListing(size, results, nil)
}

// sortedEntries returns all of a folder's entries, or else only an error.
func sortedEntries(ctx context.Context, id cid.Cid) []unixfs.LinkResult {
	c := callOf(ctx)
	links, err := content.Links(ctx, c, id)
	if err != nil {
		return []unixfs.LinkResult{{Err: c.refuse(id, err)}}
	}
	if len(links) > maxListed {
		reason := fmt.Sprintf(`the folder has over %d entries, too many for a page; try "freshet ls"`, maxListed)
		return []unixfs.LinkResult{{Err: c.fail(&failure{http.StatusNotImplemented, reason})}}
	}
	entries := make([]unixfs.LinkResult, len(links))
	for i := range links {
		entries[i].Link = &links[i]
	}
	return entries
}
