package content

import (
	"testing"

	ipld "github.com/ipfs/go-ipld-format"
)

func TestStatedSizeCountsARepeatedLinkOnce(t *testing.T) {
	m := newMemory()
	b := builder{m}
	small, large := must(b.leaf(make([]byte, 10))), must(b.leaf(make([]byte, 500)))
	file := must(b.file([]*ipld.Link{&large, &small, &large}, []int64{500, 10, 500}))
	if size := must(StatedSize(t.Context(), m, file.Cid)); size != 510 {
		t.Errorf("the stated size is %d", size)
	}
}
