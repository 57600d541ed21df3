package gateway

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/ipfs/boxo/ipns"
	delegated "github.com/ipfs/boxo/routing/http/client"
	"github.com/ipfs/boxo/routing/http/types"
	"github.com/ipfs/boxo/routing/http/types/iter"
	"github.com/libp2p/go-libp2p/core/routing"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestRoutingClient(t *testing.T) {
	n := newNode(t, map[string]string{"a": "a"})
	c := must(delegated.New("http://"+n.address, delegated.WithHTTPClient(&http.Client{Transport: &n.transport}), delegated.WithProtocolFilter([]string{gatewayProtocol})))
	name := must(ipns.NameFromString(n.name))
	if got := must(must(c.GetIPNS(t.Context(), name)).Value()).String(); got != "/ipfs/"+n.root().String() {
		t.Errorf("the record points to %s", got)
	}
	found := must(iter.ReadAllResults(must(c.FindProviders(t.Context(), n.root()))))
	want := "/ip4/" + strings.Replace(n.address, ":", "/tcp/", 1) + "/http"
	if p := found[0].(*types.PeerRecord); len(found) != 1 || *p.ID != n.Peer() || p.Addrs[0].String() != want {
		t.Errorf("got %+v, want %s", p, want)
	}
	n.onResolve = func(context.Context) error { return overlay.ErrNotFound }
	if _, err := c.GetIPNS(t.Context(), name); !errors.Is(err, routing.ErrNotFound) {
		t.Errorf("an unknown name gave %v", err)
	}
	n.do("GET /routing/v1/ipns/NAME?fresh=latest").says(504, "cannot get")
}

func TestRoutingAnswers(t *testing.T) {
	n := newNode(t, map[string]string{"a": "a"})
	const record, providers = "GET /routing/v1/ipns/NAME", "/routing/v1/providers/ROOT"
	etag := n.do(record).is(200, string(n.versions[0].Record.Signed)).with("Content-Type", recordType).with("Cache-Control", "no-cache").header.Get("Etag")
	n.do(record, "If-None-Match", etag).is(304, "")
	n.sign(n.root())
	n.do(record, "If-None-Match", etag, "Accept", "text/html, */*;q=0.1").says(200, "").with("Freshet-Version", "2")
	n.do(record+"?version=1").with("Etag", etag)
	n.do(record, "Accept", "application/json").says(406, recordType)
	n.do(record, "Accept", "*/*, "+recordType+";q=0").says(406, recordType)
	n.do(record+"x").says(400, "damaged name")
	n.do("GET /routing/v1/ipns/QmYyQSo1c1Ym7orWxLYvCrM2EmxFTANf8wXmmE7DWjhx5N").says(200, "no record").with("Content-Type", "text/plain; charset=utf-8")
	for _, line := range []string{"PUT /routing/v1/ipns/NAME", "PUT /routing/v1/providers", "GET /routing/v1/peers/NAME", "GET /routing/v1/dht/closest/peers/NAME"} {
		n.do(line).says(501, "not served")
	}
	n.do("GET /routing/v1/other").says(400, "no such path")

	n.do("GET [::1]"+providers).says(200, `"/ip6/::1/tcp/80/http"`)
	n.do("GET "+providers, "X-Forwarded-Host", "a.test, b.test", "X-Forwarded-Proto", "https").says(200, `"/dns/b.test/tcp/443/tls/http"`)
	n.do("GET "+providers, "X-Forwarded-Host", "a/tcp/1").says(400, "host")
	n.do("GET "+providers+"?filter-protocols=transport-bitswap").is(200, `{"Providers":[]}`+"\n")
	n.do("GET "+providers+"x").says(422, "damaged CID")
}
