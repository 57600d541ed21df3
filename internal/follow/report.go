package follow

import (
	"context"
	"os"
	"time"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/overlay/rollout"
)

// reportPace keeps well within the lease, and tells a node that has restarted soon.
const reportPace = rollout.Lease / 8

// standing is how a follower stands.
type standing struct {
	version uint64
	state   string
	problem error
}

// stand has the publisher told. Only the goroutine that runs the follower calls it.
func (f *follower) stand(s standing) {
	select {
	case <-f.standings:
	default:
	}
	f.standings <- s
}

// report repeats the follower's standing until ctx ends, and then says that it has left. A node
// that cannot be told is the watcher's to complain of.
func (f *follower) report(ctx context.Context, s standing) {
	self := freshet.Follower{Path: f.releases.link}
	self.Host, _ = os.Hostname()
	self.ID = f.releases.id(self.Host)
	for ; ctx.Err() == nil; s = f.nextStanding(ctx, s) {
		if self.Version, self.State, self.Problem = s.version, s.state, ""; s.problem != nil {
			self.Problem = s.problem.Error()
		}
		_ = f.node.ReportFollower(ctx, f.root(), self)
	}
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	self.State = "left"
	_ = f.node.ReportFollower(last, f.root(), self)
}

func (f *follower) nextStanding(ctx context.Context, s standing) standing {
	select {
	case s = <-f.standings:
	case <-time.After(reportPace):
	case <-ctx.Done():
	}
	return s
}
