package gateway

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin"
)

var (
	byteRanges       = []string{"bytes"}
	variesByFreshets = []string{guaranteeHeaders}
	// cacheStatus is as in RFC 9211, for which the whole network is one cache.
	cacheStatus = map[origin.Source][]string{
		origin.FromEdge:    {"freshet; hit; detail=gateway"},
		origin.FromFront:   {"freshet; hit; detail=front"},
		origin.Revalidated: {"freshet; fwd=stale; fwd-status=304"},
		origin.FromOrigin:  {"freshet; fwd=miss"},
	}
)

// writeHeader sends the origin's fields, as far as they hold for this part and at this address.
func (p *proxy) writeHeader(response *origin.Response, part part) {
	h := p.client.Header()
	vary := h["Vary"]
	for key, values := range response.Header {
		if values = p.passOn(key, values); len(values) > 0 {
			h[key] = slices.Clip(values)
		}
	}
	if h["Vary"] = variesByFreshets; vary != nil || response.Header["Vary"] != nil {
		h["Vary"] = oneLine(slices.Concat(vary, response.Header["Vary"], variesByFreshets))
	}
	if h["Cache-Status"] = cacheStatus[response.From]; response.Header["Cache-Status"] != nil {
		h["Cache-Status"] = oneLine(slices.Concat(response.Header["Cache-Status"], h["Cache-Status"]))
	}
	if p.confirmed { // or a cache on the way would answer the next such request by itself
		h["Cache-Control"] = oneLine(slices.Concat([]string{"no-cache"}, response.Header["Cache-Control"]))
	}
	h["Freshet-Version"] = p.name.number
	markStale(p.client, p.source, p.name.name)
	if h["Content-Type"] == nil {
		h["Content-Type"] = nil // or net/http would guess one
	}
	if response.Status == http.StatusOK && response.Size >= 0 {
		h["Accept-Ranges"] = byteRanges
	}
	length := response.Size
	switch part.status {
	case http.StatusPartialContent:
		length = part.to - part.from
		h.Set("Content-Range", part.contentRange(response.Size))
		delete(h, "Content-Digest")
		delete(h, "Content-Md5")
	case http.StatusNotModified, http.StatusNoContent:
		length = -1
	}
	numbers := []string{strconv.FormatInt(int64(max(response.Age, 0)/time.Second), 10), strconv.FormatInt(length, 10)}
	if h["Age"] = numbers[:1:1]; length >= 0 {
		h["Content-Length"] = numbers[1:]
	}
	p.client.WriteHeader(part.status)
}

// passOn returns what the client gets of one of the origin's fields.
func (p *proxy) passOn(key string, values []string) []string {
	byPath := p.prefix != ""
	switch key {
	case "Accept-Ranges", "Alt-Svc", "Freshet-Stale": // they are of the origin's own server
		return nil
	case "Location", "Content-Location":
		return mapValues(values, p.locate)
	case "Link":
		if p.name.version.Origin.Registry {
			return mapValues(values, p.locateLinks)
		}
	case "Set-Cookie":
		if byPath || p.subdomain {
			return mapValues(values, p.confineCookie)
		}
	case "Service-Worker-Allowed":
		if byPath {
			return mapValues(values, func(scope string) (string, bool) {
				return p.prefix + scope, strings.HasPrefix(scope, "/") && !mayClimb(scope)
			})
		}
	case "Clear-Site-Data", "Strict-Transport-Security", "Nel", "Report-To": // they would hold for every name
		if byPath {
			return nil
		}
	}
	return values
}

// mapValues leaves out the values that change refuses.
func mapValues(values []string, change func(string) (string, bool)) (changed []string) {
	for _, value := range values {
		if value, ok := change(value); ok {
			changed = append(changed, value)
		}
	}
	return changed
}

// mayClimb reports whether a browser could find a ".." in a path. It drops tabs, and reads %2e as a dot.
func mayClimb(path string) bool {
	return strings.Contains(strings.NewReplacer("%2e", ".", "%2E", ".").Replace(path), "..") || strings.Contains(path, "\t")
}

// locate returns the client's URL for one of the origin's. A site has none for what is outside its folder.
func (p *proxy) locate(to string) (string, bool) {
	if !strings.HasPrefix(to, "/") {
		return to, true
	}
	to, ok := strings.CutPrefix(to, p.folder)
	switch {
	case !ok:
		return "", false
	case to == "" || to[0] == '?' || to[0] == '#':
		to = "/" + to
	case to[0] != '/':
		return "", false
	case p.prefix == "" && len(to) > 1 && strings.ContainsAny(to[1:2], "/\\\t"): // it would name a host
		to = "/." + to
	}
	return withNamespace(p.prefix+to, p.ns), true
}

// confineCookie keeps a cookie to the name's own host and path.
func (p *proxy) confineCookie(cookie string) (string, bool) {
	parts := strings.Split(cookie, ";")
	kept := parts[:1]
	for _, attribute := range parts[1:] {
		key, value, _ := strings.Cut(attribute, "=")
		switch key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value); {
		case key == "path" && strings.HasPrefix(value, "/"):
			kept = append(kept, " Path="+p.prefix+value)
		case key != "path" && key != "domain": // with no path, it is for the request's folder
			kept = append(kept, attribute)
		}
	}
	return strings.Join(kept, ";"), true
}
