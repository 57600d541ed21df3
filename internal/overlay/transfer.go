package overlay

// TransferID pairs a [BlockRequest] with its reply.
type TransferID uint64

// BlockRequest asks a peer for a block's bytes. If To is this peer, the driver looks on
// its own disk.
type BlockRequest struct {
	ID  TransferID
	To  Peer
	Key Key
	Asking
}

// Asking is how a block is asked for.
type Asking struct {
	// NoRedirect asks for the block from this peer, and not for a referral.
	NoRedirect bool
	// Hops is above 0 in a request on its way to the block's home, and is how many peers it
	// may yet visit, up to [MaxHops]. With NoRedirect, its sender is passing it on for another.
	Hops uint8
}

// MaxHops is the most peers that a request visits on its way to a block's home.
const MaxHops = 7

// BlockReply is what a peer says to a request for a block. The driver moves the bytes.
type BlockReply struct {
	Found bool
	// Try is a peer to ask instead, if not Found.
	Try Peer
	// Soon says that the block is on its way to the peer, so it is worth asking again.
	Soon bool
	// Busy says that the peer has the block, and will offer it through the tree's swarm.
	Busy bool
	// Wanted says that the block's home lacks it too. That is Try, or with no Try the peer itself.
	Wanted bool
}

// Answer is this peer's reply to another's request for a block.
type Answer struct {
	ID RequestID
	BlockReply
}
