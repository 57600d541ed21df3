package content

import (
	"context"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
)

// FolderOf makes a folder that holds one file, of at most a block.
func FolderOf(ctx context.Context, to block.Putter, name string, data []byte) (cid.Cid, error) {
	build := builder{to}
	file, err := build.leaf(data)
	if err != nil {
		return cid.Undef, err
	}
	file.Name = name
	folder, err := build.folder(ctx, []*ipld.Link{&file})
	return folder.Cid, err
}
