package gateway

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// guaranteeHeaders are the headers that an answer under a name varies with.
const guaranteeHeaders = "Freshet-Fresh, Freshet-Max-Age, Freshet-Min-Version, Freshet-Version"

// markStale tells the client for how many seconds a detached name has not been known to be
// fresh. The header goes straight to the client, so that no cached response keeps it.
func markStale(client http.ResponseWriter, src Source, name names.Name) {
	if fresh, detached := src.Detached(name); detached {
		client.Header().Set("Freshet-Stale", strconv.FormatInt(int64(max(time.Since(fresh), 0)/time.Second), 10))
	}
}

// guaranteeOf reads a request's guarantee from its query and its headers. Two
// values for one key are refused, as picking either might weaken it.
func guaranteeOf(r *http.Request) (overlay.Guarantee, error) {
	var conflict error
	g, err := names.ParseGuarantee(func(key string) string {
		values := append(queryValues(r.URL.RawQuery, key), r.Header.Values("Freshet-"+key)...)
		if values = slices.Compact(values); len(values) > 1 {
			conflict = fmt.Errorf("%s is given as both %q and %q; try one of the two", key, values[0], values[1])
		}
		return cmp.Or(values...)
	})
	return g, cmp.Or(conflict, err)
}

// queryValues keeps the malformed values that [url.ParseQuery] drops, so that they
// are refused and not ignored.
func queryValues(query, key string) []string {
	var values []string
	for pair := range strings.SplitSeq(query, "&") {
		if value, ok := strings.CutPrefix(pair, key+"="); ok {
			if plain, err := url.QueryUnescape(value); err == nil {
				value = plain
			}
			values = append(values, value)
		}
	}
	return values
}
