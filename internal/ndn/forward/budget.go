package forward

const (
	// maxCredit bounds the hops that can be saved up, and so a burst of vain searches.
	maxCredit = 256
	// usualWeight is how much one packet moves the mean distance of normal routing.
	usualWeight = 1.0 / 16
)

// budget keeps Freshet's searches from costing more than its store saves. It is counted
// in hops and starts empty. A search is paid for in advance as if it would fail, and one
// that succeeds is refunded with what it saved. So searches that pay go on freely, and
// the others dwindle to [Config.Allowance] for each hit.
type budget struct {
	unlimited bool
	credit    float64
	// usualHops is how far Data has lately come by normal routing.
	usualHops float64
}

func (b *budget) affords(hops float64) bool { return b.unlimited || b.credit >= hops }
func (b *budget) spend(hops float64)        { b.credit -= hops }
func (b *budget) earn(hops float64)         { b.credit = min(b.credit+hops, maxCredit) }

// searchCost is the hops of a search that goes its whole TTL and back.
func (f *Forwarder) searchCost() float64 { return 2 * float64(f.cfg.TTL) }

// settle accounts for an entry that Data has satisfied from so many hops away.
func (f *Forwarder) settle(e *entry, from Face, hops uint8) {
	b, travelled := &f.budget, float64(hops)
	switch {
	case e.upstream(from) != nil:
		b.usualHops += usualWeight * (travelled - b.usualHops)
	case !e.probe.begun:
	case len(e.downs) == 0: // the collector's, which saves nothing until there is a hit
		b.earn(f.searchCost() - 2*travelled)
	default:
		b.earn(f.searchCost() + 2*(b.usualHops-travelled))
	}
}
