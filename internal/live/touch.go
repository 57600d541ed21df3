package live

import (
	"context"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Touch counts a read of a block that the caller answered from a copy of its own.
func (d *Driver) Touch(ctx context.Context, key overlay.Key) {
	if _, inMemory := d.recent.get(key); inMemory {
		d.read(ctx, key) // which may also offer it to the cache again
	} else if !d.store.Keeps(key) {
		d.touch(&d.touches.blocks, key)
	}
}
