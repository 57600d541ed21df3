package overlay

// TransferID pairs a [BlockRequest] with its reply.
type TransferID uint64

// BlockRequest asks a peer for a block's bytes. If To is this peer, the driver looks on
// its own disk.
type BlockRequest struct {
	ID  TransferID
	To  Peer
	Key Key
	// NoRedirect asks for the block from this peer, and not for a referral.
	NoRedirect bool
}

// BlockReply is what a peer says to a request for a block. The driver moves the bytes.
type BlockReply struct {
	Found bool
	// Try is a peer to ask instead, if not Found.
	Try Peer
	// Soon says that the block is on its way to the peer, so it is worth asking again.
	Soon bool
	// Busy says that the peer has the block, and will offer it through the tree's swarm.
	Busy bool
}

// Answer is this peer's reply to another's request for a block.
type Answer struct {
	ID RequestID
	BlockReply
}
