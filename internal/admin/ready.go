package admin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
)

// readiness passes while the node is healthy and not cut off from its network. A detached name
// fails it only if the request lists that name: a publisher may well be away, and would
// otherwise take every gateway out of service with it.
func readiness(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := whyUnready(r.Context(), node, r.URL.Query()["name"]); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	}
}

func whyUnready(ctx context.Context, node Node, needed []string) error {
	if status, err := statusOf(ctx, node); err != nil {
		return err
	} else if status.Alone {
		return errors.New("the node has no peer")
	}
	for _, name := range needed {
		if a, err := node.Attachment(ctx, name); err != nil {
			return err
		} else if !a.Attached {
			return fmt.Errorf("the updates of %s do not reach the node from %s", name, a.Publisher)
		}
	}
	return nil
}
