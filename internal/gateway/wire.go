package gateway

import (
	"net/http"
	"slices"
)

// field is a header of a response. Its values may be shared, and are never changed.
type field struct {
	key    string
	values []string
}

func fieldsOf(h http.Header) []field {
	fields := make([]field, 0, len(h))
	for key, values := range h {
		fields = append(fields, field{key, slices.Clip(values)})
	}
	return fields
}

// writeHeader adds fields to whatever a handler in front of ours has set.
func writeHeader(w http.ResponseWriter, status int, fields []field) {
	h := w.Header()
	vary := h["Vary"]
	for _, f := range fields {
		if f.key == "Vary" && vary != nil {
			f.values = slices.Concat(vary, f.values)
		}
		h[f.key] = f.values
	}
	w.WriteHeader(status)
}

// allowToSend and paced leave their work to [client].
func allowToSend(http.ResponseWriter) {}

type paced struct{ http.ResponseWriter }

// writeWhole writes all of a body. Under [Serve], it leaves with its header in one
// system call, where net/http makes two or three for a response of over 4 KiB.
func writeWhole(w http.ResponseWriter, _ *http.Request, body []byte) {
	c, ok := w.(*client)
	if !ok || c.conn == nil || !c.conn.plain || len(body) == 0 {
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
