package gateway

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/boxo/ipld/unixfs"
	"github.com/ipfs/boxo/ipld/unixfs/hamt"
	ipld "github.com/ipfs/go-ipld-format"
)

// folder makes a block with this data, whose links all lead to child.
func (n *node) folder(data []byte, child ipld.Node, names ...string) ipld.Node {
	outer := merkledag.NodeWithData(data)
	for _, name := range names {
		must(0, outer.AddRawLink(name, &ipld.Link{Cid: child.Cid()}))
	}
	return n.add(outer)
}

func TestEndlessTreesAreRefused(t *testing.T) {
	n := newNode(t, nil)
	file, folders := n.add(merkledag.NewRawNode([]byte("x"))), n.add(unixfs.EmptyDirNode())
	for i := range 50 {
		file, folders = n.repeat(file, 2, 1<<i), n.folder(unixfs.FolderPBData(), folders, "a", "b")
	}
	shards := n.folder(must(unixfs.HAMTShardData(nil, 8, hamt.HashMurmur3)), nil)
	for range 20 {
		shards = n.folder(must(unixfs.HAMTShardData([]byte{0xff}, 8, hamt.HashMurmur3)), shards, strings.Fields("0 1 2 3 4 5 6 7")...)
	}
	get := func(root ipld.Node, rest string) answer { return n.do(fmt.Sprintf("GET /ipfs/%s%s", root.Cid(), rest)) }

	for _, root := range []ipld.Node{file, folders} {
		get(root, "?format=tar").says(501, "too large")
		get(root, "?format=car&car-dups=y").says(501, "too large")
	}
	get(file, "").says(501, "too large")
	get(folders, "/a/b/").says(200, `href="./a/"`)
	for _, rest := range []string{"/", "?format=tar", "?format=car&dag-scope=entity"} {
		get(shards, rest).says(501, "one shard in two places")
	}
	for _, root := range []ipld.Node{file, folders, shards} {
		if a := get(root, "?format=car").says(200, ""); len(a.body) > 16<<10 {
			t.Errorf("a plain CAR has %d bytes", len(a.body))
		}
	}
}

func TestReadsOfOneRequestAreBounded(t *testing.T) {
	n := newNode(t, nil)
	c := New(n, time.Minute).(*gateway).startCall(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil))
	defer c.end()
	c.getter = n
	c.reads.Store(maxReads - 1)
	must(c.block(t.Context(), n.root()))
	if _, err := c.block(t.Context(), n.root()); err == nil || c.failure().status != http.StatusNotImplemented {
		t.Errorf("got %v", err)
	}
}

func TestNamesStayText(t *testing.T) {
	const name = "\"><img src=x>\r\nInjected: 1"
	n := newNode(t, nil)
	inner := n.folder(unixfs.FolderPBData(), n.add(merkledag.NewRawNode([]byte("x"))), name, "javascript:x")
	n.sign(n.folder(unixfs.FolderPBData(), inner, name).Cid())
	path := "/" + url.PathEscape(name)
	for _, rest := range []string{"/", path, path + "/", path + path, path + path + "?download=true&filename=" + url.QueryEscape(name), path + "/absent"} {
		for _, base := range []string{"/ipns/NAME", "NAME.ipns.localhost"} {
			a := n.do("GET " + base + rest)
			markup := strings.Contains(a.body, "<img src=x") || strings.Contains(a.body, `href="javascript:`)
			if a.with("Injected", ""); a.status >= 500 || markup && strings.HasPrefix(a.header.Get("Content-Type"), "text/html") {
				t.Errorf("%s: got %d, with markup: %t", a.request, a.status, markup)
			}
		}
	}
	n.do("GET /ipns/NAME/").says(200, "&lt;img src=x&gt;")
}
