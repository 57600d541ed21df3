package gateway

import (
	"context"
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"

	"github.com/ipfs/boxo/files"
	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
)

// usableRanges returns the Range header in a spelling that boxo and net/http read
// rightly, or "" if the whole is to be sent: the unit is unknown, or a range malformed.
func usableRanges(h http.Header) string {
	unit, set, _ := strings.Cut(h.Get("Range"), "=")
	if !strings.EqualFold(unit, "bytes") || len(h["Range"]) > 1 {
		return ""
	}
	var ranges []string
	for item := range strings.SplitSeq(set, ",") {
		if item = strings.TrimSpace(item); item == "" {
			continue
		}
		first, last, dashed := strings.Cut(item, "-")
		from, hasFrom := position(first)
		to, hasTo := position(last)
		switch {
		case hasFrom && hasTo && from <= to:
			item = strconv.FormatInt(from, 10) + "-" + strconv.FormatInt(to, 10)
		case hasFrom && dashed && last == "":
			item = strconv.FormatInt(from, 10) + "-"
		case first == "" && hasTo && to > 0:
			item = "-" + strconv.FormatInt(to, 10)
		case first == "" && hasTo: // the last none, which no file can satisfy
			item = strconv.FormatInt(pastAnyEnd, 10) + "-"
		default:
			return ""
		}
		ranges = append(ranges, item)
	}
	if ranges == nil {
		return ""
	}
	return "bytes=" + strings.Join(ranges, ",")
}

// pastAnyEnd is beyond every file, and leaves room to add to it.
const pastAnyEnd = math.MaxInt64 / 2

// position reads an offset in a range, which may have any number of digits.
func position(digits string) (int64, bool) {
	n, err := strconv.ParseUint(digits, 10, 63)
	return int64(min(n, pastAnyEnd)), err == nil || errors.Is(err, strconv.ErrRange)
}

// ranged is a backend that mends a request's range once it knows what that is of.
type ranged struct{ *backend }

// Get passes no range on: a file finds its own, and boxo's handler seeks in a block.
func (b ranged) Get(ctx context.Context, p path.ImmutablePath, _ ...boxo.ByteRange) (boxo.ContentPathMetadata, *boxo.GetResponse, error) {
	meta, got, err := b.backend.Get(ctx, p)
	c := callOf(ctx)
	if err != nil || c.request.Header.Get("Range") == "" {
		return meta, got, err
	}
	if id := meta.LastSegment.RootCid(); id.Type() != cid.Raw && id.Type() != cid.DagProtobuf {
		c.fitSuffix(ctx, id)
	} else if entry, err := content.Stat(ctx, c, id); err == nil && (entry.Kind == content.Link || entry.Kind == content.File && entry.Size == 0) {
		// boxo would send a link's first bytes for any range, and "bytes 0--1" of nothing.
		c.request.Header.Del("Range")
	}
	return meta, got, nil
}

func (b ranged) GetBlock(ctx context.Context, p path.ImmutablePath) (boxo.ContentPathMetadata, files.File, error) {
	meta, got, err := b.backend.GetBlock(ctx, p)
	if err == nil {
		callOf(ctx).fitSuffix(ctx, meta.LastSegment.RootCid())
	}
	return meta, got, err
}

// fitSuffix rewrites a range of more last bytes than a block has, which boxo would refuse.
func (c *call) fitSuffix(ctx context.Context, id cid.Cid) {
	digits, isSuffix := strings.CutPrefix(c.request.Header.Get("Range"), "bytes=-")
	if length, alone := position(digits); isSuffix && alone {
		if data, err := content.Block(ctx, c, id); err == nil && length > int64(len(data)) {
			c.request.Header.Set("Range", "bytes=0-")
		}
	}
}
