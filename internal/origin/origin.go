// Package origin puts a web server or a registry behind a name.
//
// A [Front] alone talks to the origin. It cuts each body into ordinary blocks as it arrives, and
// answers gateways' questions with a signed list of them. An [Edge] is a gateway's side: it
// remembers those answers for as long as HTTP allows, and reads the blocks as any others are read.
package origin

import (
	"context"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/front"
)

// Network is the peer that a front or an edge runs on. The live driver documents the methods.
type Network interface {
	AskFront(ctx context.Context, q front.Query) (front.Outcome, error)
	OnChange(changed func(front.Changed))
	CacheReader(root block.Key, holders []overlay.Peer) block.Getter
	Touch(ctx context.Context, key block.Key)

	Front(name overlay.Key, take func(front.Question))
	Answer(q front.Question, answer []byte, holders front.Holders)
	PushChange(change front.Changed, holders front.Holders)

	CacheBlock(ctx context.Context, key block.Key, data []byte)
	Holds(key block.Key) bool
	Local(ctx context.Context, key block.Key) (data []byte, ok bool)
}
