package gateway

import (
	"context"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxOriginNames is how many names of origins are remembered. The others are resolved for each request.
const maxOriginNames = 4096

// originName is one version of a name that stands for an origin.
type originName struct {
	name    names.Name
	version names.Version
	path    string   // /ipns/NAME
	number  []string // as Freshet-Version
}

// originNames is the version in which each origin's name was last served.
type originNames struct {
	used   atomic.Bool // so that a gateway that serves no origin pays nothing
	mu     sync.RWMutex
	byName map[names.Name]*originName
	byText map[string]*originName
}

func (o *originNames) add(name names.Name, v names.Version) *originName {
	text := name.String()
	n := &originName{name, v, "/ipns/" + text, []string{strconv.FormatUint(v.Record.Version, 10)}}
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.byName) == 0 || len(o.byName) >= maxOriginNames {
		o.byName, o.byText = map[names.Name]*originName{}, map[string]*originName{}
	}
	o.byName[name], o.byText[text] = n, n
	o.used.Store(true)
	return n
}

func (o *originNames) named(name names.Name) *originName {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.byName[name]
}

func (o *originNames) spelled(text string) *originName {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.byText[text]
}

// isCurrent reports whether n, which may be nil, is what the session guarantee gives. It only looks at memory.
func (n *originName) isCurrent(src Source) bool {
	return n != nil && sameRecord(src.Current(n.name), n.version.Record)
}

// resolveEither resolves a name that may stand for an origin: under forOrigin if it does, and
// otherwise by calling published. The publisher of an origin's name may be a front that has
// died, so its word is not waited for. Where the kind is not known, both are tried at once.
func resolveEither(ctx context.Context, src Source, name names.Name, forOrigin overlay.Guarantee,
	published func(context.Context) (names.Version, error),
) (names.Version, error) {
	if known := src.Current(name); known != nil {
		if len(known.Fronts) == 0 {
			return published(ctx)
		}
		if v, err := src.Resolve(ctx, name, forOrigin); err != nil || v.Origin != nil {
			return v, err
		}
		return published(ctx)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	found := make(chan names.Version, 1)
	go func() {
		defer close(found)
		if v, err := src.Resolve(ctx, name, forOrigin); err == nil && v.Origin != nil {
			found <- v
			cancel()
		}
	}()
	v, err := published(ctx)
	if err == nil && v.Origin == nil {
		cancel()
	}
	if asOrigin, ok := <-found; ok {
		return asOrigin, nil
	}
	return v, err
}
