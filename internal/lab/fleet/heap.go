package fleet

// Measured bytes.
const (
	peerBytes  = 52_000
	blockBytes = 1000 // on each reader that passes it on
	plainBytes = 40   // of a block, on a reader that does not
)

func heap(p Params, scheme string) float64 {
	block := float64(blockBytes)
	if scheme == "direct" {
		block = plainBytes
	}
	return float64(p.Nodes+1)*(peerBytes+block*float64(p.blocks())) + blockBytes*float64(p.blocks())
}
