package gateway

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/names"
)

// formats is those in which boxo gives something other than a file's bytes, by their media types.
var formats = map[string]string{
	"application/vnd.ipld.raw":         "raw",
	"application/vnd.ipld.car":         "car",
	"application/x-tar":                "tar",
	"application/vnd.ipld.dag-json":    "dag-json",
	"application/vnd.ipld.dag-cbor":    "dag-cbor",
	"application/vnd.ipfs.ipns-record": "ipns-record",
}

func isFormat(name string) bool {
	for _, format := range formats {
		if format == name {
			return true
		}
	}
	return false
}

// formatOf returns the one of formats that boxo will find in r, or "".
func formatOf(r *http.Request) string {
	if name := r.URL.Query().Get("format"); isFormat(name) {
		return name
	} else if name == "json" || name == "cbor" {
		return ""
	}
	for item := range strings.SplitSeq(strings.Join(r.Header.Values("Accept"), ","), ",") {
		kind, _, _ := strings.Cut(item, ";")
		if kind = strings.TrimSpace(kind); formats[kind] != "" || kind == "application/json" || kind == "application/cbor" {
			return formats[kind]
		}
	}
	return ""
}

// commandsIn returns the part of a query that is for the gateway. The rest is a site's own.
func commandsIn(query string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
		key, escaped, _ := strings.Cut(pair, "=")
		value, err := url.QueryUnescape(escaped)
		return err != nil || value == "" || !isCommand(key, value)
	}), "&")
}

func isCommand(key, value string) bool {
	switch key {
	case "fresh", "max-age", "min-version", "version":
		_, err := names.ParseGuarantee(func(asked string) string { return map[string]string{key: value}[asked] })
		return err == nil
	case "format":
		return isFormat(value) || value == "json" || value == "cbor"
	}
	// These only qualify a file or a CAR, and do nothing otherwise.
	return slices.Contains([]string{"filename", "download", "dag-scope", "entity-bytes", "car-version", "car-order", "car-dups"}, key)
}
