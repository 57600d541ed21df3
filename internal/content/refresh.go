package content

import (
	"context"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
)

// A refresh stops once it has fetched this many blocks or bytes.
const (
	maxRefreshBlocks = 256
	maxRefreshBytes  = 8 << 20
)

// Refresh fetches the blocks of the tree next that take the place of blocks of the
// tree prev which has reports as being here, nearest the root first. What was
// readable without the network so stays readable, and nothing else is fetched.
func Refresh(ctx context.Context, g block.Getter, has func(block.Key) bool, prev, next cid.Cid) error {
	type change struct{ prev, next cid.Cid }
	queue, blocks, bytes := []change{{prev, next}}, 0, 0
	for ; len(queue) > 0 && blocks < maxRefreshBlocks && bytes < maxRefreshBytes; queue = queue[1:] {
		c := queue[0]
		if key, err := KeyOf(c.prev); err != nil || c.prev == c.next || !has(key) {
			continue
		}
		block, err := Block(ctx, g, c.next)
		if err != nil {
			return err
		}
		blocks, bytes = blocks+1, bytes+len(block)
		after, err := decode(c.next, block)
		if err != nil || len(after.links) == 0 {
			continue
		}
		before, err := load(ctx, g, c.prev)
		if err != nil {
			continue
		}
		old := map[position]cid.Cid{}
		for i, link := range before.links {
			old[positionOf(i, link)] = link.Cid
		}
		for i, link := range after.links {
			if was, ok := old[positionOf(i, link)]; ok && was != link.Cid {
				queue = append(queue, change{was, link.Cid})
			}
		}
	}
	return nil
}

// position is a link's name in a folder, or its number in a file.
type position struct {
	name   string
	number int
}

func positionOf(i int, link *ipld.Link) position {
	if link.Name != "" {
		return position{name: link.Name}
	}
	return position{number: i}
}
