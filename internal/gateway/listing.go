package gateway

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"html"
	"io/fs"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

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

// list returns what boxo needs to answer for a folder, or nil if id is not one. boxo gets no
// entries, and its page is dropped: that is slow to make, and its links mislead mirroring tools.
func (b *backend) list(ctx context.Context, id cid.Cid) *boxo.GetResponse {
	node, err := b.nodes.Get(ctx, id)
	if err != nil {
		return nil
	}
	if _, err := uio.NewDirectoryFromNode(b.nodes, node); err != nil {
		return nil
	}
	c := callOf(ctx)

	// boxo asks for the entries before it looks for an index.html, which would make
	// them a waste.
	if _, err = content.Lookup(ctx, c, id, "index.html"); errors.Is(err, fs.ErrNotExist) {
		c.response.listed, err = c.entriesOf(ctx, id)
	} else if err != nil {
		err = c.fail(c.unavailable("the folder "+id.String(), err))
	}
	failures := make(chan unixfs.LinkResult, 1)
	if err != nil {
		failures <- unixfs.LinkResult{Err: err}
	}
	close(failures)
	return boxo.NewGetResponseFromDirectoryListing(0, failures, func() error {
		if c.site == nil {
			c.response.writeListing(c.request.URL.Path)
		}
		return nil
	})
}

// entriesOf returns the entries of a folder that a URL can name, in order. The name of a
// folder ends in a slash.
func (c *call) entriesOf(ctx context.Context, id cid.Cid) ([]ipld.Link, error) {
	links, err := content.Links(ctx, c, id)
	if err != nil {
		return nil, c.refuse(id, err)
	}
	if len(links) > maxListed {
		reason := fmt.Sprintf(`the folder has over %d entries, too many for a page; try "freshet ls"`, maxListed)
		return nil, c.fail(&failure{http.StatusNotImplemented, reason})
	}
	links = slices.DeleteFunc(links, func(l ipld.Link) bool {
		return l.Name == "" || l.Name == "." || l.Name == ".." || strings.Contains(l.Name, "/")
	})
	// An entry that is out of reach passes for a file, whose link is redirected if it is not.
	entries, err := content.Describe(ctx, c, links)
	if err != nil {
		c.response.mutable = true
	}
	listed := make([]ipld.Link, len(entries))
	for i, e := range entries {
		if listed[i] = (ipld.Link{Name: e.Name, Cid: e.CID, Size: uint64(e.Size)}); e.Kind == content.Folder {
			listed[i].Name += "/"
		}
	}
	return listed, nil
}

const listingHead = `<!DOCTYPE html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Index of %[1]s</title>
<style>:root{color-scheme:light dark;font-family:system-ui}td{padding:.2em 1em .2em 0;overflow-wrap:anywhere}td+td{text-align:right;white-space:nowrap}</style>
<h1>Index of %[1]s</h1>
<table>
`

// writeListing writes the page of the folder at path, if boxo meant to list one. It has one link
// for each entry and one to the parent, so that a crawler finds the tree and nothing else. It
// uses no template, which would take many times as long.
func (w *response) writeListing(path string) {
	entries := w.listed
	if w.listed = nil; entries == nil || !w.isListing() {
		return
	}
	onSite := w.call.site != nil
	page := bufio.NewWriterSize(w, 64<<10)
	fmt.Fprintf(page, listingHead, html.EscapeString(path))
	if depth := strings.Count(strings.Trim(path, "/"), "/"); onSite && path != "/" || depth > 1 {
		fmt.Fprint(page, `<tr><td><a href="../">..</a><td>`+"\n")
	}
	// lftp reads a date and a size in this form, and without a date it passes over a changed
	// file of the same size. The tree has no times, so each entry gets its version's.
	date := ""
	if at := w.call.version.Time; !at.IsZero() {
		date = at.UTC().Format(time.DateTime)
	}
	for _, e := range entries {
		name, isFolder := strings.CutSuffix(e.Name, "/")
		// All but letters, digits and -_.~ is escaped, since tools disagree on the rest.
		href, size := strings.ReplaceAll(url.QueryEscape(name), "+", "%20"), strings.Replace(humanize.Bytes(e.Size), " ", "", 1)
		if isFolder {
			href, size = href+"/", "-"
		}
		fmt.Fprintf(page, `<tr><td><a href="./%s">%s</a><td>%s <td>%s `, href, html.EscapeString(e.Name), date, size)
		if !onSite {
			fmt.Fprintf(page, "<td><code>%s</code>", e.Cid)
		}
		if page.WriteByte('\n') != nil {
			return
		}
	}
	fmt.Fprint(page, "</table>\n")
	_ = page.Flush() // nobody is left to tell
}
