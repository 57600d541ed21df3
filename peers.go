package freshet

import "context"

// Peer is a member that a node is connected to.
type Peer struct {
	Peer string `json:"peer"`
	// Address is the far end of the connection, and Addresses where the peer listens.
	Address   string   `json:"address"`
	Addresses []string `json:"addresses"`
	// Relayed says that the connection goes through another member.
	Relayed bool `json:"relayed"`
	// RoundTripMillis is 0 if the peer did not answer within a second.
	RoundTripMillis float64 `json:"round_trip_ms"`
}

// Peers lists the connected members by ID, and measures the round trip to each.
func (n *Node) Peers(ctx context.Context) ([]Peer, error) {
	found, err := n.engine.Peers(ctx)
	peers := make([]Peer, len(found))
	for i, p := range found {
		peers[i] = Peer{p.ID.String(), p.At.String(), []string{}, p.Relayed, p.RoundTrip.Seconds() * 1000}
		for _, addr := range p.Addrs {
			peers[i].Addresses = append(peers[i].Addresses, addr.String())
		}
	}
	return peers, err
}
