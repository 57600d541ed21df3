package node

import (
	"context"
	"fmt"
	"strings"

	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay/rollout"
)

// ReportFollower tells a name's publisher how a follower on this node stands.
func (n *Node) ReportFollower(ref string, f rollout.Follower) error {
	name, err := n.parseName(ref)
	if err != nil {
		return err
	}
	for _, text := range []*string{&f.Host, &f.Path, &f.Problem} {
		valid := strings.ToValidUTF8(*text, "?")
		*text = strings.ToValidUTF8(valid[:min(len(valid), rollout.MaxText)], "")
	}
	n.driver.ReportFollower(name.Name.Key(), f)
	return nil
}

// Followers lists those of a name that this node publishes.
func (n *Node) Followers(ctx context.Context, ref string) ([]rollout.Follower, error) {
	name, err := n.parseName(ref)
	if err != nil {
		return nil, err
	}
	if record := n.driver.Serving(name.Name.Key()); record == nil || record.Publisher != names.PeerOf(n.driver.Mesh.ID()) {
		return nil, fmt.Errorf("followers report to the node that published the newest version, and for %q that is not this one; ask there, or %w", ref, mend.ListLabels)
	}
	return n.driver.Followers(ctx, name.Name.Key())
}
