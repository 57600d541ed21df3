package gateway

import (
	"context"
	"errors"
	"io/fs"
	"net/http"
	gopath "path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/site"
)

const (
	// maxGraced is how many earlier versions may be in their grace at once.
	maxGraced = 16
	// graceShare is the part of a request's timeout that the search through them may take.
	graceShare = 3
)

// isAsset reports whether a path is of the kind that an open page loads. A page that was
// removed is meant to be gone.
func isAsset(path string) bool {
	return !slices.Contains([]string{"", ".html", ".htm", ".xhtml"}, strings.ToLower(gopath.Ext(path)))
}

// fromEarlierVersion looks for an asset that the current version lacks in those that were
// replaced within the grace and are still kept, newest first. If it finds one, the call
// goes on in that version.
func (v visit) fromEarlierVersion() (s site.Site, a site.Answer, found bool) {
	current, getter := v.version, v.getter
	if v.options.DeployGrace <= 0 || current.Record == nil || v.guarantee.Version > 0 || v.guarantee.NeedsPublisher() || !isAsset(v.asked.Path) {
		return s, a, false
	}
	ctx, cancel := context.WithTimeout(v.request.Context(), v.timeout/graceShare)
	defer cancel()
	oldest := max(current.Oldest, v.guarantee.MinVersion, 1)
	for next := current; next.Record.Version > oldest && current.Record.Version-next.Record.Version < maxGraced; {
		// The time is by the publisher's clock, so all gateways agree on it, even across a restart.
		if time.Since(next.Time).Abs() >= v.options.DeployGrace {
			break
		}
		old, err := v.earlier(ctx, next.Record.Version-1)
		if err != nil {
			v.doubtful = true
			break
		}
		v.readFrom(v.source.Blocks(old.Root, current.Record.Publisher))
		if s, a, err = v.answerIn(ctx, old); err != nil && !errors.Is(err, fs.ErrNotExist) {
			v.doubtful = true
		} else if a.Status == http.StatusOK && !a.Fallback && a.At.Is(content.File) && isAsset(a.Name) {
			v.expires = next.Time.Add(v.options.DeployGrace)
			v.response.Header().Set("Freshet-Version", strconv.FormatUint(old.Record.Version, 10))
			return s, a, true
		}
		next = old
	}
	v.readFrom(getter)
	return s, a, false
}

func (v visit) earlier(ctx context.Context, number uint64) (names.Version, error) {
	key := earlierKey{v.name, number, v.version.Record.Version}
	if old, ok := v.cache.earlier.Get(key); ok && !old.Expired() {
		return old, nil
	}
	old, err := v.source.Resolve(ctx, v.name, overlay.Guarantee{Version: number})
	if err == nil {
		v.cache.earlier.Add(key, old)
	}
	return old, err
}

// answerIn goes by the version's own rules, so what it did not serve is not served now.
func (v visit) answerIn(ctx context.Context, version names.Version) (site.Site, site.Answer, error) {
	root, err := v.siteFolder(ctx, version)
	if err != nil {
		return site.Site{}, site.Answer{}, err
	}
	s, err := v.open(ctx, root)
	if err != nil {
		return s, site.Answer{}, err
	}
	a, err := s.Answer(ctx, v.asked)
	return s, a, err
}
