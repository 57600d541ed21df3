package gateway

import (
	"context"
	"errors"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"net/url"

	"github.com/dustin/go-humanize"
	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/boxo/ipld/unixfs"
	uio "github.com/ipfs/boxo/ipld/unixfs/io"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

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

// sortedEntries returns all of a folder's entries, or else only an error. A site's
// go to its own page.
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
	if c.site != nil {
		c.response.listed = append([]ipld.Link{}, links...)
		return nil
	}
	entries := make([]unixfs.LinkResult, len(links))
	for i := range links {
		entries[i].Link = &links[i]
	}
	return entries
}

// sitePage lists a site's folder. boxo's page links to /ipfs/, which a site does not have.
var sitePage = template.Must(template.New("").Funcs(template.FuncMap{"escape": url.PathEscape, "size": humanize.Bytes}).Parse(`<!DOCTYPE html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Index of {{.Path}}</title>
<style>:root{color-scheme:light dark;font-family:system-ui}td{padding:.2em 1em .2em 0;overflow-wrap:anywhere}td+td{text-align:right;white-space:nowrap}</style>
<h1>Index of {{.Path}}</h1>
<table>
{{if ne .Path "/"}}<tr><td><a href="../">..</a><td>
{{end}}{{range .Entries}}<tr><td><a href="./{{escape .Name}}">{{.Name}}</a><td>{{size .Size}}
{{end}}</table>
`))

// writeSiteListing writes the page of the folder at path, if boxo meant to list one.
func (w *response) writeSiteListing(path string) {
	entries := w.listed
	if w.listed = nil; entries == nil || !w.isListing() {
		return
	}
	_ = sitePage.Execute(w, struct { // nobody is left to tell
		Path    string
		Entries []ipld.Link
	}{path, entries})
}
