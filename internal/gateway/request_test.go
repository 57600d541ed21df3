package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/boxo/ipld/unixfs"
	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"

	"github.com/freshet-p2p/freshet/internal/names"
)

func TestOddRanges(t *testing.T) {
	const ten, huge = "1123456789", "99999999999999999999999"
	n := newNode(t, map[string]string{"ten": ten, "empty": ""})
	link := n.add(merkledag.NodeWithData(must(unixfs.SymlinkData(ten))))
	n.do("GET /ipfs/"+link.Cid().String(), "Range", "bytes=5-").is(200, ten)
	json := cid.NewCidV1(cid.DagJSON, must(multihash.Sum([]byte(ten), multihash.IDENTITY, -1)))
	for _, get := range []string{"GET /ipns/NAME/ten", "GET /ipfs/ROOT/ten", "GET /ipns/NAME/ten?format=raw", "GET /ipfs/" + json.String()} {
		for _, ignored := range []string{"items=0-1", "bytes", "bytes=", "bytes=5", "bytes=5-2", "bytes=-", "bytes=--1", "bytes=+1-2", "bytes=a-b", "bytes=0-1,x"} {
			n.do(get, "Range", ignored).is(200, ten)
		}
		for _, unmet := range []string{"bytes=-0", "bytes=-00", "bytes=10-", "bytes=11-", "bytes=" + huge + "-"} {
			n.do(get, "Range", unmet).says(416, "").with("Content-Range", "bytes */10")
		}
		for ranges, want := range map[string]string{"BYTES=1-2": "12", "bytes=8-" + huge: "89", "bytes=-" + huge: ten, "bytes=, 3-4": "34", "bytes=-3": "789"} {
			n.do(get, "Range", ranges).is(206, want)
		}
		etag, now := n.do(get).header.Get("Etag"), time.Now().UTC()
		for _, unsure := range []string{"W/" + etag, now.Format(http.TimeFormat), now.Add(time.Second).Format(http.TimeFormat), "Thu, 01 Jan 1970 00:00:00 GMT", ""} {
			n.do(get, "Range", "bytes=5-", "If-Range", unsure).is(200, ten)
		}
	}
	n.do("GET /ipns/NAME/ten", "Range", "bytes=-0,2-3").is(206, "23")
	n.do("GET /ipns/NAME/empty", "Range", "bytes=-5").is(200, "").with("Content-Range", "")
}

func TestTargetsInAbsoluteForm(t *testing.T) {
	n := newNode(t, map[string]string{"index.html": "home", "d/index.html": "d"})
	n.serve(Sites{"example.org": new(must(names.ParseRef("site")))}.Before(New(n, time.Minute), false))
	get := func(target string) answer {
		return n.read(n.send("GET " + target + " HTTP/1.1\r\nHost: other\r\n\r\n"))
	}
	for _, host := range []string{"example.org", "NAME.ipns.localhost", "ROOT.ipfs.localhost"} {
		for _, rest := range []string{"", "?a=b", "/"} {
			get("http://"+host+rest).is(200, "home")
		}
		get("http://"+host+"/d?a=b").says(301, "").with("Location", "/d/?a=b")
	}
	get("http://localhost").is(200, help)
	get("*").says(400, "not a path")
	get("http:opaque").says(400, "not a path")
}

func TestSniffingFetchesOneBlock(t *testing.T) {
	n := newNode(t, nil)
	const start = "<html><body>"
	head, tail := n.add(merkledag.NewRawNode([]byte(start))), merkledag.NewRawNode([]byte("lost"))
	inner, file := unixfs.NewFSNode(unixfs.TFile), new(merkledag.ProtoNode)
	inner.AddBlockSize(uint64(len(start)))
	inner.AddBlockSize(4)
	must(0, errors.Join(file.AddNodeLink("", head), file.AddNodeLink("", tail)))
	file.SetData(must(inner.GetBytes()))
	url := fmt.Sprintf(" /ipfs/%s", n.add(file).Cid())
	n.do("HEAD"+url).is(200, "").with("Content-Type", "text/html")
	n.do("GET"+url, "Range", "bytes=0-5").is(206, start[:6])
	if n.takeReads()[keyOf("lost")] > 0 {
		t.Error("the second block was fetched")
	}
}

func TestOtherEncodingsAreRedirectedUnresolved(t *testing.T) {
	n := newNode(t, nil)
	n.onResolve = func(context.Context) error { return errors.New("out of reach") }
	base32 := peer.ToCid(n.Peer()).String()
	for _, id := range []string{n.Peer().String(), base32, strings.ToUpper(n.name)} {
		n.do("GET /ipns/"+id+"/a%20b?version=2").says(302, "").with("Location", "/ipns/"+n.name+"/a%20b?version=2")
	}
	n.do("GET "+base32+".ipns.localhost:81/a%20b?c").says(301, "").with("Location", "http://"+n.name+".ipns.localhost:81/a%20b?c")
}
