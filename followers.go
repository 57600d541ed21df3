package freshet

import (
	"context"
	"fmt"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay/rollout"
)

// Follower is a program that keeps a copy of a name up to date, by its own word.
type Follower struct {
	// ID tells it from all others, and should outlast its restarts.
	ID   uint64 `json:"id,string"`
	Host string `json:"host"`
	Path string `json:"path"`
	// Version is the one that is in place, or 0.
	Version uint64 `json:"version"`
	// State is "ready", "switching", "failed", "lost" once it has gone silent, or "left".
	State string `json:"state"`
	// Problem is why it failed.
	Problem string `json:"problem,omitempty"`
}

var followerStates = []string{rollout.Ready: "ready", rollout.Switching: "switching", rollout.Failed: "failed", rollout.Lost: "lost", rollout.Left: "left"}

// ReportFollower tells a name's publisher how a follower stands. One that does not do so again
// within 15 seconds is lost. Each of its texts is cut to 256 bytes.
func (n *Node) ReportFollower(_ context.Context, ref string, f Follower) error {
	state := slices.Index(followerStates, f.State)
	if state < 0 {
		return fmt.Errorf("%w: a follower cannot be %q; choose one of %q", ErrInvalid, f.State, followerStates)
	}
	return n.engine.ReportFollower(ref, rollout.Follower{ID: f.ID, Version: f.Version, State: rollout.State(state), Host: f.Host, Path: f.Path, Problem: f.Problem})
}

// Followers lists those of a name that this node publishes, by host and path. One that is lost
// stays for 15 minutes. After a restart, the node learns the list again within seconds.
func (n *Node) Followers(ctx context.Context, ref string) ([]Follower, error) {
	found, err := n.engine.Followers(ctx, ref)
	all := make([]Follower, len(found))
	for i, f := range found {
		all[i] = Follower{f.ID, f.Host, f.Path, f.Version, followerStates[f.State], f.Problem}
	}
	return all, err
}
