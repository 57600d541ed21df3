package node

import (
	"context"
	"time"

	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/work"
)

// The counts of overflows are read at overflowCheckInterval, and logged at most once in
// overflowLogInterval.
const (
	overflowCheckInterval = 5 * time.Second
	overflowLogInterval   = time.Minute
)

func (n *Node) overflows(ctx context.Context) (live.Overflows, error) {
	o, err := n.driver.Overflows(ctx)
	o.Copies += n.retained.ReplicasRefused()
	return o, err
}

// logOverflows warns of what full tables have dropped or refused since the last warning.
func (n *Node) logOverflows(ctx context.Context) {
	var logged live.Overflows
	for pause := overflowCheckInterval; work.Sleep(ctx, pause); {
		now, err := n.overflows(ctx)
		if pause = overflowCheckInterval; err != nil || now == logged {
			continue
		}
		warn := func(count int64, message string) {
			if count > 0 {
				n.log.Warn(message, "count", count)
			}
		}
		warn(now.NameRecords-logged.NameRecords, "too many name records to hold for the network, so those least used may become hard to find; add nodes, or pin the names that matter")
		warn(now.Copies-logged.Copies, "refused to hold copies for other peers, for lack of space or because too many names are held")
		warn(now.Refreshes-logged.Refreshes, "too many names changed at once, so some will be fetched only when they are read")
		warn(now.Followers-logged.Followers, "too many followers to list, so their publishers do not see them all")
		warn(now.Announcements-logged.Announcements, "no room for more announcements of peers, so reads by CID may be slower; more nodes would share them")
		warn(now.Messages-logged.Messages, "dropped messages to peers that do not take them fast enough")
		logged, pause = now, overflowLogInterval
	}
}
