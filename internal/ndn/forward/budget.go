package forward

// maxCredit bounds the hops that can be saved up, and so a burst of vain hash-interests.
const maxCredit = 256

// budget keeps Freshet's collector from costing more than its store saves. It is counted in
// hops and starts empty. A hash-interest is paid for in advance, and refunded when what it
// brought has a hit. So a collector that pays goes on freely, and any other dwindles to
// [Config.Allowance] for each hit.
type budget struct {
	unlimited bool
	credit    float64
}

func (b *budget) affords(hops float64) bool { return b.unlimited || b.credit >= hops }
func (b *budget) spend(hops float64)        { b.credit -= hops }
func (b *budget) earn(hops float64)         { b.credit = min(b.credit+hops, maxCredit) }

// searchCost is the hops of a hash-interest that goes its whole TTL and back.
func (f *Forwarder) searchCost() float64 { return 2 * float64(f.cfg.TTL) }
