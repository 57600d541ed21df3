package names

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// ParseGuarantee reads the text forms that URLs, headers and flags share. It calls get
// for "fresh", "max-age", "min-version" and "version"; "" means absent.
func ParseGuarantee(get func(key string) string) (overlay.Guarantee, error) {
	var g overlay.Guarantee
	var err error
	switch fresh := get("fresh"); strings.ToLower(fresh) {
	case "", "session":
	case "any":
		g.Any = true
	case "latest":
		g.Latest = true
	default:
		return overlay.Guarantee{}, fmt.Errorf("fresh is %s; try any, session or latest", quote(fresh))
	}
	if s := get("max-age"); s != "" {
		if g.MaxAge, err = parseAge(s); err != nil || g.MaxAge < 0 {
			return overlay.Guarantee{}, fmt.Errorf("max-age is %s; try a duration such as 30s or 5m", quote(s))
		}
		g.Latest = g.Latest || g.MaxAge == 0
	}
	if s := get("min-version"); s != "" {
		if g.MinVersion, err = strconv.ParseUint(s, 10, 64); err != nil {
			return overlay.Guarantee{}, fmt.Errorf("min-version is %s; try a whole number such as 3", quote(s))
		}
	}
	if s := get("version"); s != "" {
		if g.Version, err = strconv.ParseUint(s, 10, 64); err != nil || g.Version == 0 {
			return overlay.Guarantee{}, fmt.Errorf("version is %s; try a whole number from 1", quote(s))
		}
	}
	switch {
	case g.Version > 0 && g.Version < g.MinVersion:
		return overlay.Guarantee{}, fmt.Errorf("version %d is below min-version %d; try one of the two", g.Version, g.MinVersion)
	case g.Version > 0 && g.NeedsPublisher():
		return overlay.Guarantee{}, fmt.Errorf("version %d asks for a fixed version, but latest and max-age ask for a recent one; try one of the two", g.Version)
	}
	return g, nil
}

// parseAge reads a Go duration, or bare seconds as in Cache-Control.
func parseAge(s string) (time.Duration, error) {
	if strings.Trim(s, "0123456789.") == "" {
		s += "s"
	}
	return time.ParseDuration(s)
}

// Guarantee returns one that meets both g and what came with r in a pasted URL.
func (r Ref) Guarantee(g overlay.Guarantee) (overlay.Guarantee, error) {
	url := r.Fresh
	if g.Version > 0 && url.Version > 0 && g.Version != url.Version {
		return g, fmt.Errorf("the URL asks for version %d, not %d; give only one of them", url.Version, g.Version)
	}
	g.Any, g.Latest = g.Any || url.Any, g.Latest || url.Latest
	g.MinVersion, g.Version = max(g.MinVersion, url.MinVersion), max(g.Version, url.Version)
	if url.MaxAge > 0 && (g.MaxAge == 0 || url.MaxAge < g.MaxAge) {
		g.MaxAge = url.MaxAge
	}
	switch {
	case g.MaxAge < 0:
		return g, fmt.Errorf("the maximum age, %v, is negative; give one such as 30s", g.MaxAge)
	case g.Version > 0 && (g.NeedsPublisher() || g.Version < g.MinVersion):
		return g, fmt.Errorf("exactly version %d contradicts the other freshness options; ask for one or the other", g.Version)
	case !r.IsName() && (g.Version > 0 || g.MinVersion > 0):
		return g, errors.New("a CID has no versions; use a name (/ipns/k51…), or leave out the version")
	}
	return g, nil
}
