package admin

import (
	"cmp"
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"path"
	"slices"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/demo"
)

// maxListed is the most names, and the most pins, that the page is sent.
const maxListed = 100

//go:embed page
var embedded embed.FS

func pageFiles() http.HandlerFunc {
	// Windows takes types from its registry, which often has the wrong one for a script.
	types := map[string]string{".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml"}
	files, _ := fs.Sub(embedded, "page") // it fails only for a malformed path
	server := http.FileServerFS(files)
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", cmp.Or(types[path.Ext(r.URL.Path)], "text/html; charset=utf-8"))
		server.ServeHTTP(w, r)
	}
}

// snapshot is what the page asks for each second. It works out rates for itself.
type snapshot struct {
	Node freshet.Status `json:"node"`
	// Names and Pins are how many the node has, listed or not.
	Names int        `json:"names"`
	Pins  int        `json:"pins"`
	Demo  *demo.View `json:"demo,omitempty"`
}

func snapshots(node Node, network *demo.Network) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		status, err := statusOf(r.Context(), node)
		s := newSnapshot(status)
		if err == nil && network != nil {
			s.Demo, err = network.View(r.Context())
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(s) // it fails only if the page has gone
	}
}

// newSnapshot lists first the names that the node publishes, then those that it pushes
// to the most peers.
func newSnapshot(status freshet.Status) snapshot {
	s := snapshot{Node: status, Names: len(status.Names), Pins: len(status.Pins)}
	names := slices.Clone(status.Names)
	slices.SortStableFunc(names, func(a, b freshet.NameStatus) int {
		if (a.Label == "") != (b.Label == "") {
			return cmp.Compare(b.Label, a.Label)
		}
		return cmp.Or(cmp.Compare(a.Label, b.Label), cmp.Compare(b.Children, a.Children))
	})
	s.Node.Names, s.Node.Pins = names[:min(s.Names, maxListed)], status.Pins[:min(s.Pins, maxListed)]
	return s
}
