package retain

import (
	"context"
	"fmt"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/store"
)

// Report is what [Check] found.
type Report struct {
	Blocks, Bytes int64 // that were read and found sound
	// Findings is what was wrong with the store's files, and Missing how many blocks are needed
	// and lost.
	Findings []string
	Missing  int
	Damage   []Damage
	// Recovered is what was pinned because the home no longer says why it was kept.
	Recovered []cid.Cid
}

// Check reads every kept block of a stopped node, and sees whether each tree is whole. It frees
// nothing. If the home is salvaged, it pins whatever no root leads to.
func Check(ctx context.Context, h *home.Home, s *store.Store, progress func(done, total int64)) (r Report, err error) {
	all, err := readRoots(h)
	if err != nil {
		return r, err
	}
	var done int64
	total := s.KeptBytes()
	s.Scrub(func(length int64, err error) bool {
		if done += length; err == nil {
			r.Blocks, r.Bytes = r.Blocks+1, r.Bytes+length
		}
		progress(done, total)
		return ctx.Err() == nil
	})
	counts := newCounter(s)
	if _, err := counts.update(ctx, all); err != nil {
		return r, err
	}
	r.Findings, r.Damage = s.Findings(), counts.damage()
	if r.Missing, _ = s.Missing(); h.Salvaged() {
		if r.Recovered, err = pinOrphans(ctx, h, counts); err != nil {
			return r, fmt.Errorf("pin what was found in the packs: %w", err)
		}
		return r, h.ClearSalvaged()
	}
	return r, nil
}
