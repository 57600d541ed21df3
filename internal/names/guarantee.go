package names

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// ParseGuarantee reads the text forms that URLs and headers share. It calls get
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
