package gateway

import (
	"cmp"
	"context"
	"errors"
	"io"
	gopath "path"
	"strings"
	"time"

	"github.com/ipfs/boxo/blockservice"
	"github.com/ipfs/boxo/blockstore"
	"github.com/ipfs/boxo/files"
	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/go-cid"
	"github.com/ipfs/go-datastore"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/content"
)

// backend is what boxo's handler reads from. Files, listings and names are
// answered here; paths, archives, links and other codecs are left to boxo.
type backend struct {
	*boxo.BlocksBackend
	nodes ipld.DAGService
	ahead content.ReadAhead
}

func newBackend() *backend {
	service := blockservice.New(blockstore.NewBlockstore(datastore.NewNullDatastore()), exchange{})
	blocks, err := boxo.NewBlocksBackend(service, boxo.WithResolver(newLinkResolver(service)))
	if err != nil {
		panic(err) // only options can be wrong, and ours is not
	}
	return &backend{blocks, merkledag.NewDAGService(service), content.NewReadAhead()}
}

func (b *backend) Get(ctx context.Context, p path.ImmutablePath, ranges ...boxo.ByteRange) (boxo.ContentPathMetadata, *boxo.GetResponse, error) {
	meta, file, err := b.open(ctx, p)
	switch {
	case err != nil:
		return meta, nil, err
	case file != nil:
		return meta, boxo.NewGetResponseFromReader(body{file, callOf(ctx).response}, file.stream.Size), nil
	}
	if listing := b.list(ctx, meta.LastSegment.RootCid()); listing != nil {
		return meta, listing, nil
	}
	if dropUnsureRange(ctx) {
		ranges = nil
	}
	_, response, err := b.BlocksBackend.Get(ctx, meta.LastSegment, ranges...)
	return meta, response, err
}

func (b *backend) Head(ctx context.Context, p path.ImmutablePath) (boxo.ContentPathMetadata, *boxo.HeadResponse, error) {
	meta, file, err := b.open(ctx, p)
	switch {
	case err != nil:
		return meta, nil, err
	case file != nil:
		return meta, boxo.NewHeadResponseForFile(file, file.stream.Size), nil
	}
	_, response, err := b.BlocksBackend.Head(ctx, meta.LastSegment)
	return meta, response, err
}

func (b *backend) GetBlock(ctx context.Context, p path.ImmutablePath) (boxo.ContentPathMetadata, files.File, error) {
	dropUnsureRange(ctx)
	return b.BlocksBackend.GetBlock(ctx, p)
}

// dropUnsureRange makes a request one for the whole if boxo might not honour its
// first range. boxo seeks there before it decides, and would send the wrong bytes.
func dropUnsureRange(ctx context.Context) bool {
	h := callOf(ctx).request.Header
	unsure := h.Get("If-Range") != "" || strings.Contains(h.Get("Range"), ",")
	if unsure {
		h.Del("Range")
	}
	return unsure
}

// open resolves p. The file is nil if something else is there.
func (b *backend) open(ctx context.Context, p path.ImmutablePath) (boxo.ContentPathMetadata, *file, error) {
	c := callOf(ctx)
	c.response.fileType = ""
	meta, err := b.ResolvePath(ctx, p)
	if err != nil {
		return meta, nil, err
	}
	stream, err := openFile(ctx, meta.LastSegment.RootCid(), b.ahead)
	if stream == nil {
		return meta, nil, err
	}
	if meta.ContentType, err = b.typeOf(ctx, p, stream); err != nil {
		return meta, nil, err
	}
	c.response.fileType = meta.ContentType
	return meta, &file{ctx: ctx, stream: stream, span: c.response.span}, nil
}

// typeOf returns the type of the file at p.
func (b *backend) typeOf(ctx context.Context, p path.ImmutablePath, stream *content.Stream) (string, error) {
	c := callOf(ctx)
	name, asked := fileName(c.request, p), c.request.URL.Query().Get("filename")
	if c.chosen != nil {
		if asked == "" && c.chosen.fileType != "" {
			return c.chosen.fileType, nil
		}
		name = cmp.Or(asked, c.chosen.name)
	}
	if _, known := typeByExtension[strings.ToLower(gopath.Ext(name))]; !known && c.chosen != nil && c.chosen.original != stream.CID {
		var err error
		if stream, err = content.Open(ctx, counted{c}, c.chosen.original, b.ahead); err != nil {
			return "", c.unreadable(c.chosen.original, err)
		}
	}
	return contentType(name, func() io.ReadCloser { return &file{ctx: ctx, stream: stream, span: firstBytes} })
}

// ResolveMutable gives the version that the request began with.
func (b *backend) ResolveMutable(ctx context.Context, p path.Path) (_ path.ImmutablePath, ttl time.Duration, modified time.Time, err error) {
	if p.Mutable() {
		v := callOf(ctx).version
		if p, err = path.Join(path.FromCid(v.Root), append([]string{v.Path}, p.Segments()[2:]...)...); err != nil {
			return path.ImmutablePath{}, 0, time.Time{}, err
		}
	}
	fixed, err := path.NewImmutablePath(p)
	return fixed, 0, time.Time{}, err
}

func (b *backend) GetIPNSRecord(ctx context.Context, _ cid.Cid) ([]byte, error) {
	return callOf(ctx).version.Record.Signed, nil
}

func (b *backend) GetDNSLinkRecord(context.Context, string) (path.Path, error) {
	return nil, errors.New("DNSLink is not supported")
}

// IsCached is asked only under only-if-cached, when the call reads from no peer.
func (b *backend) IsCached(ctx context.Context, p path.Path) bool {
	fixed, _, _, err := b.ResolveMutable(ctx, p)
	if err != nil {
		return false
	}
	meta, err := b.ResolvePath(ctx, fixed)
	if err != nil {
		return false
	}
	_, err = content.Block(ctx, callOf(ctx), meta.LastSegment.RootCid())
	return err == nil
}
