package gateway

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ipfs/boxo/ipns"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// routingPrefix starts the paths of IPFS's Delegated Routing V1 API.
	routingPrefix = "/routing/v1/"

	recordType      = "application/vnd.ipfs.ipns-record"
	gatewayProtocol = "transport-ipfs-gateway-http"
)

// serveRouting answers the two questions that another IPFS program needs to read
// from this gateway: what a name stands for, and where a block is.
func (g *gateway) serveRouting(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-cache")
	route, id, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, routingPrefix), "/")
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	const mend = "; try GET /routing/v1/ipns/NAME or /routing/v1/providers/CID"
	switch {
	case reads && route == "ipns":
		g.serveRecord(w, r, id)
	case reads && route == "providers":
		g.serveProviders(w, r, id)
	case slices.Contains([]string{"ipns", "providers", "peers", "dht"}, route):
		http.Error(w, "this part of the routing API is not served"+mend, http.StatusNotImplemented)
	default:
		http.Error(w, "the routing API has no such path"+mend, http.StatusBadRequest)
	}
}

func (g *gateway) serveRecord(w http.ResponseWriter, r *http.Request, id string) {
	h := w.Header()
	h.Add("Vary", "Accept, "+guaranteeHeaders)
	if accept := strings.Join(r.Header.Values("Accept"), ","); accept != "" && quality(accept, recordType, "application/*", "*/*") == 0 {
		http.Error(w, "a record comes in one format; try Accept: "+recordType, http.StatusNotAcceptable)
		return
	}
	v, f := g.findRecord(r, id)
	if f != nil {
		http.Error(w, f.reason, f.status)
		return
	}
	h.Set("Content-Type", recordType)
	h.Set("Content-Disposition", fmt.Sprintf(`attachment; filename="%s.ipns-record"`, names.Name(v.Record.Name)))
	h.Set("Etag", fmt.Sprintf(`"%x"`, sha256.Sum256(v.Record.Signed)))
	h.Set("Freshet-Version", strconv.FormatUint(v.Record.Version, 10))
	if record, err := ipns.UnmarshalRecord(v.Record.Signed); err == nil {
		ttl, _ := record.TTL() // either is zero if the record lacks it
		expiry, _ := record.Validity()
		h.Set("Expires", expiry.UTC().Format(http.TimeFormat))
		if need, _ := guaranteeOf(r); ttl > 0 && need == (overlay.Guarantee{}) {
			h.Set("Cache-Control", fmt.Sprintf("public, max-age=%d", max(min(ttl, time.Until(expiry)), 0)/time.Second))
		}
	}
	http.ServeContent(w, r, "", time.Time{}, strings.NewReader(string(v.Record.Signed)))
}

// findRecord fails with a status of 200 if there is none, as the specification has it:
// clients tell that from a record by its type.
func (g *gateway) findRecord(r *http.Request, id string) (names.Version, *failure) {
	name, err := names.ParseName(id)
	if err != nil {
		if _, notAnyName := peer.Decode(id); notAnyName != nil {
			return names.Version{}, &failure{http.StatusBadRequest, err.Error()}
		}
		return names.Version{}, &failure{http.StatusOK, "no record: " + err.Error()}
	}
	need, err := guaranteeOf(r)
	if err != nil {
		return names.Version{}, &failure{http.StatusBadRequest, err.Error()}
	}
	ctx, cancel := context.WithTimeoutCause(r.Context(), g.timeout, errTimeout)
	defer cancel()
	v, err := g.source.Resolve(ctx, name, need)
	switch {
	case err == nil:
		return v, nil
	case errors.Is(err, overlay.ErrWithdrawn):
		return v, &failure{http.StatusGone, fmt.Sprintf("cannot get %s: %v; try a later one", name, err)}
	case need == overlay.Guarantee{} && (errors.Is(err, overlay.ErrNotFound) || errors.Is(err, overlay.ErrAlone)):
		return v, &failure{http.StatusOK, fmt.Sprintf("no record of %s: %v", name, err)}
	}
	return v, &failure{http.StatusGatewayTimeout, fmt.Sprintf("cannot get %s: %v", name, err)}
}

// provider is a record in the API's peer schema.
type provider struct {
	Schema    string
	ID        peer.ID
	Addrs     []string
	Protocols []string
}

// serveProviders names this gateway for any CID, as it fetches what it does not have.
func (g *gateway) serveProviders(w http.ResponseWriter, r *http.Request, id string) {
	if _, err := names.ParseCID(id); err != nil {
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		return
	}
	addr, err := ownAddress(r)
	if err != nil {
		http.Error(w, "the request's host is not a host name or an address; try the gateway's own URL", http.StatusBadRequest)
		return
	}
	providers := []provider{}
	if filter := strings.ToLower(r.URL.Query().Get("filter-protocols")); filter == "" || slices.Contains(strings.Split(filter, ","), gatewayProtocol) {
		providers = append(providers, provider{"peer", g.source.Peer(), []string{addr.String()}, []string{gatewayProtocol}})
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Add("Vary", "Accept, X-Forwarded-Host, X-Forwarded-Proto")
	_ = json.NewEncoder(w).Encode(struct{ Providers []provider }{providers}) // nobody is left to tell
}

// ownAddress is where the client believes this gateway to be.
func ownAddress(r *http.Request) (multiaddr.Multiaddr, error) {
	port, scheme := "80", "http"
	if r.TLS != nil || forwarded(r, "X-Forwarded-Proto") == "https" {
		port, scheme = "443", "tls/http"
	}
	at := url.URL{Host: cmp.Or(forwarded(r, "X-Forwarded-Host"), r.Host)}
	kind := "dns"
	if ip, err := netip.ParseAddr(at.Hostname()); err == nil && ip.Is4() {
		kind = "ip4"
	} else if err == nil {
		kind = "ip6"
	}
	host, err := multiaddr.NewComponent(kind, at.Hostname())
	if err != nil {
		return nil, err
	}
	return multiaddr.NewMultiaddr(fmt.Sprintf("%s/tcp/%s/%s", host, cmp.Or(at.Port(), port), scheme))
}
