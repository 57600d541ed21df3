package freshet

import (
	"context"
	"time"
)

// Attachment says whether a name's updates reach a node.
type Attachment struct {
	// Attached is false once they have not for a few seconds. A change of parent takes less.
	Attached bool `json:"attached"`
	// Publisher describes the publishing peer for a message, by its ID and address.
	Publisher string `json:"publisher"`
	// Fresh is when a name that is not attached was last known to be current.
	Fresh time.Time `json:"fresh,omitzero"`
}

// Attachment describes a name that the node holds, such as one that it watches or has
// pinned. It asks no peer.
func (n *Node) Attachment(_ context.Context, ref string) (Attachment, error) {
	a, err := n.engine.Attachment(ref)
	return Attachment(a), err
}
