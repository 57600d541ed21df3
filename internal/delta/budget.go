package delta

import "time"

// In bytes of blocks, and bytes a second.
const (
	// A node encodes this much at once, and so much a second, on any link. It is a small share of
	// a core, and bytes cost something even where they are quick.
	freeBurst = 48 << 20
	freeRate  = 8 << 20
	// encodingRate is a low estimate of one core's.
	encodingRate = 150 << 20
	// The time that fewer than leastTimed bytes take says little of a link.
	leastTimed = 32 << 10
)

// budget is how much more may be encoded. Beyond the free share, that is paid for by waiting for
// the link. So one that is quicker than the encoder carries plain blocks, and is not slowed.
type budget struct {
	spent float64 // and not yet earned back; below 0 if the link leaves time to spare
	at    time.Time
}

func (b *budget) left(now time.Time) bool {
	b.spent, b.at = max(b.spent-now.Sub(b.at).Seconds()*freeRate, min(b.spent, 0)), now
	return b.spent < freeBurst
}

func (b *budget) spare() bool { return b.spent < 0 }

func (b *budget) spend(bytes int) { b.spent += float64(bytes) }

// earn counts what could have been encoded while a block of some size would have been sent
// plain, beyond the block itself. It took so long to send so many bytes for it.
func (b *budget) earn(size, bytes int, took time.Duration) {
	gain := took.Seconds()*encodingRate - float64(bytes)
	switch {
	case bytes >= leastTimed && gain > 0:
		gain *= float64(size) / float64(bytes)
	case b.spent < freeBurst:
		gain = max(gain, 0)
	}
	// Once it is used up, quick blocks add to the debt, so that a hiccup is not taken for a slow link.
	b.spent = min(max(b.spent-gain, -freeBurst), freeBurst+freeRate)
}
