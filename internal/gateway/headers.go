package gateway

import (
	"net/http"
	"strconv"
	"strings"
)

// quality returns the weight that an Accept or Accept-Encoding header gives to the
// first of names that it mentions, or 0.
func quality(header string, names ...string) float64 {
	for _, name := range names {
		for item := range strings.SplitSeq(header, ",") {
			value, params, _ := strings.Cut(item, ";")
			if strings.EqualFold(strings.TrimSpace(value), name) {
				return weight(params)
			}
		}
	}
	return 0
}

// weight reads the q among an item's parameters. A malformed one refuses the item.
func weight(params string) float64 {
	for param := range strings.SplitSeq(params, ";") {
		if key, value, _ := strings.Cut(strings.TrimSpace(param), "="); key == "q" || key == "Q" {
			if q, err := strconv.ParseFloat(value, 64); err == nil && q > 0 {
				return min(q, 1)
			}
			return 0
		}
	}
	return 1
}

// forwarded returns what the nearest proxy put in a header. Proxies append, so
// anything before that may be the client's own.
func forwarded(r *http.Request, key string) string {
	values := r.Header[key]
	if len(values) == 0 {
		return ""
	}
	last := values[len(values)-1]
	return strings.TrimSpace(last[strings.LastIndexByte(last, ',')+1:])
}
