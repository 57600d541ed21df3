package gateway

import (
	"net/http"
	"slices"
	"strings"
)

// maxGathered is the largest body that is worth copying to save a system call.
const maxGathered = 128 << 10

// field is a header of a response. Its values may be shared, and are never changed.
type field struct {
	key    string
	values []string
}

func fieldsOf(h http.Header) []field {
	fields := make([]field, 0, len(h))
	for key, values := range h {
		if key == "Vary" {
			values = oneLine(values)
		}
		fields = append(fields, field{key, slices.Clip(values)})
	}
	return fields
}

// oneLine is for Vary, of which some caches, such as nginx before 1.23, heed only the last line.
func oneLine(values []string) []string { return []string{strings.Join(values, ", ")} }

// writeHeader adds fields to whatever a handler in front of ours has set.
func writeHeader(w http.ResponseWriter, status int, fields []field) {
	h := w.Header()
	vary := h["Vary"]
	for _, f := range fields {
		if f.key == "Vary" && vary != nil {
			f.values = oneLine(slices.Concat(vary, f.values))
		}
		h[f.key] = f.values
	}
	w.WriteHeader(status)
}

// writeWhole writes all of a body. Under [Serve], a small one leaves with its header in
// one system call, where net/http makes two or three for a response of over 4 KiB.
func writeWhole(w http.ResponseWriter, body []byte) {
	c, ok := w.(*client)
	if !ok || c.conn == nil || !c.conn.plain || len(body) == 0 || len(body) > maxGathered {
		_, _ = w.Write(body) // nobody is left to tell
		return
	}
	_ = c.await(func() error {
		return c.conn.gather(func() error {
			_, _ = c.w.Write(body) // to memory
			return c.flush()
		})
	})
}
