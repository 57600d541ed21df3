package smallworld

// Measured bytes.
const (
	peerBytes  = 3000
	entryBytes = 100 // in a datastore or a table
	fileBytes  = 300
	hopBytes   = 225 // that a peer remembers of a recent insert or request
	// A search is remembered for about so many steps, and takes about ringHops in freshet.
	recentSteps, ringHops = 40, 7
)

func heap(p Params, scheme string) float64 {
	insertHops, requestHops := float64(p.InsertHTL), float64(p.HTL)
	if scheme == "freshet" {
		insertHops, requestHops = ringHops, ringHops
	}
	peers := float64(p.Nodes)
	inserted, requested := p.Load*insertHops, p.Rate*requestHops        // through a peer: in all, and in a step
	files := min(inserted+requested*float64(p.Steps), p.Load*peers) / 2 // about half are kept
	recent := inserted*min(1, recentSteps/float64(p.InsertSteps)) + requested*recentSteps
	entries := min(float64(p.Store), files) + min(float64(p.Table), files)
	return peers * (peerBytes + entryBytes*entries + fileBytes*p.Load + hopBytes*recent)
}
