package content

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ipfs/go-cid"
	car "github.com/ipld/go-car/v2"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/mend"
)

const (
	// maxRoots is how many roots a CAR may have. Each becomes a pin.
	maxRoots = 1024
	// maxCARHeader has room for far more than that.
	maxCARHeader = 1 << 20
	// carBuffer gathers small blocks into one read or write.
	carBuffer = 256 << 10
)

var errCutShort = errors.New("the CAR is cut short; copy or download it again")

// CAR is what a CAR file held.
type CAR struct {
	Roots  []cid.Cid // distinct, and at least one
	Blocks int
	Bytes  int64 // of the blocks
}

// ReadCAR verifies and puts every block of a CAR, which may be of version 1 or 2, and
// gzipped. It holds one block at a time, and does not check that the roots are whole.
func ReadCAR(ctx context.Context, r io.Reader, to block.Putter) (CAR, error) {
	blocks, err := openCAR(r)
	if err != nil {
		return CAR{}, err
	}
	var read CAR
	if read.Roots, err = distinctRoots(blocks.Roots); err != nil {
		return CAR{}, err
	}
	buffer := make([]byte, block.MaxSize)
	for ctx.Err() == nil {
		c, body, length, err := blocks.NextReader()
		switch {
		case err == io.EOF: //nolint:errorlint // one that is wrapped came in the middle of a CID
			return read, nil
		case err != nil:
			return CAR{}, brokenCAR(err)
		case length > block.MaxSize:
			return CAR{}, fmt.Errorf("block %s has %d bytes, over IPFS's limit of 2 MiB; make the CAR again with smaller blocks", c, length)
		case read.Blocks == maxBlocks:
			return CAR{}, errTooManyBlocks
		}
		data := buffer[:length]
		if _, err := io.ReadFull(body, data); err != nil {
			return CAR{}, brokenCAR(err)
		}
		if err := putVerified(to, c, data); err != nil {
			return CAR{}, err
		}
		read.Blocks++
		read.Bytes += int64(length)
	}
	return CAR{}, context.Cause(ctx)
}

func openCAR(r io.Reader) (*car.BlockReader, error) {
	in := bufio.NewReaderSize(r, carBuffer)
	magic, err := in.Peek(2)
	switch {
	case errors.Is(err, io.EOF) && len(magic) == 0:
		return nil, fmt.Errorf("it is empty; %w", mend.GiveCAR)
	case bytes.Equal(magic, []byte{0x1f, 0x8b}):
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, brokenCAR(err)
		}
		in = bufio.NewReaderSize(unzipped, carBuffer)
	}
	// Filecoin pads its CARs with zeros.
	blocks, err := car.NewBlockReader(in, car.MaxAllowedHeaderSize(maxCARHeader), car.ZeroLengthSectionAsEOF(true))
	if err != nil {
		return nil, fmt.Errorf("it does not start as a CAR file does; give one that is plain or gzipped, or %w", mend.PublishInstead)
	}
	return blocks, nil
}

func distinctRoots(roots []cid.Cid) ([]cid.Cid, error) {
	seen := cid.NewSet()
	roots = slices.DeleteFunc(roots, func(c cid.Cid) bool { return !seen.Visit(c) })
	switch {
	case len(roots) == 0:
		return nil, errors.New("the CAR names no root, so nothing in it can be pinned; make it again with one")
	case len(roots) > maxRoots:
		return nil, fmt.Errorf("the CAR names %d roots; split it into files of up to %d", len(roots), maxRoots)
	}
	return roots, nil
}

func putVerified(to block.Putter, c cid.Cid, data []byte) error {
	if inline(c) {
		return nil // it is only ever read from the CID
	}
	key, err := KeyOf(c)
	if err != nil {
		return err
	}
	if sha256.Sum256(data) != key {
		return fmt.Errorf("block %s does not match its hash, so the CAR is damaged; copy or download it again", c)
	}
	return to.Put(key, data)
}

func brokenCAR(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCutShort
	}
	return fmt.Errorf("the CAR is damaged: %w; copy or download it again", err)
}
