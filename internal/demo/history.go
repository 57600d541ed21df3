package demo

import (
	"context"
	"time"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/work"
)

// maxSamples, taken a second apart, span a minute.
const maxSamples = 61

// Sample is all the readers' reads up to some moment.
type Sample struct {
	At    int64         `json:"at"` // in milliseconds since the reading began
	Reads freshet.Reads `json:"reads"`
}

func (n *Network) record(ctx context.Context) error {
	for began, running := time.Now(), true; running; running = work.Sleep(ctx, time.Second) {
		var all freshet.Reads
		for _, node := range n.nodes[1:] {
			status, err := node.Status(ctx)
			if err != nil {
				return err
			}
			add(&all.Local, status.Reads.Local)
			add(&all.SideStep, status.Reads.SideStep)
			add(&all.Crowd, status.Reads.Crowd)
			add(&all.Holder, status.Reads.Holder)
		}
		n.mu.Lock()
		n.history = append(n.history[max(0, len(n.history)+1-maxSamples):], Sample{time.Since(began).Milliseconds(), all})
		n.mu.Unlock()
	}
	return nil
}

func add(sum *freshet.Tally, t freshet.Tally) {
	sum.Blocks += t.Blocks
	sum.Bytes += t.Bytes
}
