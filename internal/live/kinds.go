package live

import (
	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/front"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/overlay/merge"
	"github.com/freshet-p2p/freshet/internal/overlay/rollout"
	"github.com/freshet-p2p/freshet/internal/overlay/smallworld"
	"github.com/freshet-p2p/freshet/internal/overlay/summary"
	"github.com/freshet-p2p/freshet/internal/overlay/walk"
)

// kinds numbers the messages on the wire. A number is never reused.
var kinds = wire.Kinds{
	1: (*fresh.Attach)(nil),
	2: (*fresh.Update)(nil),
	3: (*fresh.Refer)(nil),
	4: (*fresh.Leave)(nil),
	5: (*fresh.Heartbeat)(nil),
	6: (*fresh.HeartbeatAck)(nil),
	7: (*fresh.Ask)(nil),
	8: (*fresh.Tell)(nil),

	10: (*copies.Keep)(nil),
	11: (*copies.Kept)(nil),
	12: (*copies.Release)(nil),

	16: (*kad.Find)(nil),
	17: (*kad.Found)(nil),
	18: (*kad.Ping)(nil),
	19: (*kad.Store)(nil),
	20: (*kad.Offer)(nil),

	24: (*fetch.Want)(nil),
	25: (*fetch.Members)(nil),
	26: (*fetch.Offer)(nil),
	27: (*fetch.Ack)(nil),

	32: (*walk.Walk)(nil),
	33: (*walk.Sighting)(nil),
	34: (*walk.Offer)(nil),
	35: (*walk.Hello)(nil),
	36: (*walk.Swap)(nil),
	37: (*walk.Seek)(nil),

	48: (*smallworld.Request)(nil),
	49: (*smallworld.Accepted)(nil),
	50: (*smallworld.Reply)(nil),
	51: (*smallworld.Offer)(nil),
	52: (*smallworld.Claim)(nil),
	53: (*smallworld.Hello)(nil),

	72: (*summary.Update)(nil),
	73: (*summary.Ack)(nil),
	74: (*summary.Moved)(nil),

	80: (*rollout.Report)(nil),
	81: (*rollout.Ack)(nil),

	88: (*merge.Network)(nil),

	96: (*front.Ask)(nil),
	97: (*front.Reply)(nil),
	98: (*front.Changed)(nil),
}
