package admin

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet"
)

// readiness passes while the node is healthy and not cut off from its network. A detached name
// fails it only if the request lists that name: a publisher may well be away, and would
// otherwise take every gateway out of service with it.
func readiness(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		status, err := statusOf(r.Context(), node)
		if err == nil {
			err = whyUnready(status, r.URL.Query()["name"])
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	}
}

func whyUnready(status freshet.Status, needed []string) error {
	if status.Alone {
		return errors.New("the node has no peer")
	}
	for _, name := range needed {
		name = strings.TrimPrefix(name, "/ipns/")
		i := slices.IndexFunc(status.Names, func(n freshet.NameStatus) bool { return n.Name == name || name != "" && n.Label == name })
		if i < 0 {
			return fmt.Errorf("the node does not hold %q; pin it", name)
		} else if !status.Names[i].Attached {
			return fmt.Errorf("the updates of %s do not reach the node", name)
		}
	}
	return nil
}
