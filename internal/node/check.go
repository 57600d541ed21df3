package node

import (
	"context"
	"errors"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/retain"
	"github.com/freshet-p2p/freshet/internal/store"
)

// Check verifies the home of a node that is not running. With repair it also mends the home's
// files, and otherwise changes none. Blocks that are lost can come only from peers.
func Check(ctx context.Context, dir string, repair bool, progress func(done, total int64)) (retain.Report, error) {
	h, problems, err := home.OpenReadOnly(dir)
	if err != nil {
		return retain.Report{}, err
	}
	mode := store.Inspect
	if repair {
		if h != nil {
			_ = h.Close() // it has written nothing
		}
		if h, err = home.Salvage(dir); err != nil {
			return retain.Report{}, err
		}
		mode = store.Repair
	} else if h == nil {
		return retain.Report{Findings: problems}, nil
	}
	s, err := store.OpenFor(mode, h.BlocksDir())
	if err != nil {
		return retain.Report{}, errors.Join(err, h.Close())
	}
	report, err := retain.Check(ctx, h, s, progress)
	report.Findings = append(problems, report.Findings...)
	return report, errors.Join(err, s.Close(), h.Close())
}
