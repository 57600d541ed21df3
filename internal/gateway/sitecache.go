package gateway

import (
	"context"
	"math"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/site"
)

const (
	// maxRulesCache is how much memory the rules of all sites may take together.
	maxRulesCache = 32 << 20
	// maxEarlierCached is how many earlier versions are remembered for their grace.
	maxEarlierCached = 256
)

// siteCache is what many requests to a site have in common.
type siteCache struct {
	earlier *lru.Cache[earlierKey, names.Version]

	mu    sync.Mutex
	rules *simplelru.LRU[cid.Cid, *site.Rules] // by the site's folder
	size  int
}

// earlierKey is a version, as it was found while another was the current one.
type earlierKey struct {
	name            names.Name
	number, current uint64
}

func newSiteCache() *siteCache {
	s := new(siteCache)
	// They fail only for a count below one.
	s.earlier, _ = lru.New[earlierKey, names.Version](maxEarlierCached)
	s.rules, _ = simplelru.NewLRU(math.MaxInt, func(_ cid.Cid, r *site.Rules) { s.size -= r.Size })
	return s
}

// rulesOf reads them from tree, whose root is given, unless they are in memory.
func (s *siteCache) rulesOf(ctx context.Context, root cid.Cid, tree *site.Tree) (*site.Rules, error) {
	s.mu.Lock()
	rules, ok := s.rules.Get(root)
	s.mu.Unlock()
	if ok {
		return rules, nil
	}
	rules, err := site.ReadRules(ctx, tree)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rules.Remove(root)
	s.rules.Add(root, rules)
	for s.size += rules.Size; s.size > maxRulesCache && s.rules.Len() > 1; {
		s.rules.RemoveOldest()
	}
	return rules, nil
}
