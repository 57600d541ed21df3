package store

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/block"
)

// The listing spares a start from looking at each cached file, and keeps what the cache had
// learnt. It cannot mislead however old it is: a folder that has changed since is read again,
// and a key fixes its block's length.
const (
	listingName   = "listing"
	listingMagic  = "freshet cached 1\n"
	cachedFolders = 256
	listingHeader = len(listingMagic) + 8*cachedFolders
	listedSize    = len(block.Key{}) + 4 + 1
)

// CachedBlock is a cached block on disk, unverified.
type CachedBlock struct {
	Key    block.Key
	Length int32
	// Standing is the cache policy's to interpret, and 0 if it was not saved.
	Standing uint8
}

// folderTimes is when each folder of cached blocks last changed, in nanoseconds; 0 if unknown.
type folderTimes [cachedFolders]int64

// Cached returns the cached blocks on disk: those in the last listing, in its order, and then
// the rest. It passes over whatever cannot be listed.
func (s *Store) Cached() []CachedBlock {
	blocks, then := s.readListing()
	now := s.folderTimes()
	return s.reconcile(blocks, func(folder int) bool { return then[folder] != 0 && then[folder] == now[folder] })
}

// SaveListing notes the order, lengths and standing of cached blocks for [Store.Cached]. It
// may overwrite blocks. Nothing may be cached or evicted meanwhile.
func (s *Store) SaveListing(blocks []CachedBlock) error {
	before, then := s.readListing()
	now, had, has := s.folderTimes(), countByFolder(before), countByFolder(blocks)
	blocks = s.reconcile(blocks, func(folder int) bool {
		return then[folder] != 0 && then[folder] == now[folder] && had[folder] == has[folder]
	})
	data := append(make([]byte, 0, listingHeader+len(blocks)*listedSize+crc32.Size), listingMagic...)
	for _, changed := range now {
		data = binary.LittleEndian.AppendUint64(data, uint64(changed))
	}
	for _, b := range blocks {
		data = append(binary.LittleEndian.AppendUint32(append(data, b.Key[:]...), uint32(b.Length)), b.Standing)
	}
	return s.explain("list the cache", s.writeCached(listingName, binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data))))
}

// readListing returns nothing if the listing is missing or damaged.
func (s *Store) readListing() (blocks []CachedBlock, times folderTimes) {
	info, err := s.cached.Stat(listingName)
	if err != nil {
		return nil, times
	}
	data, err := s.cached.ReadFile(listingName)
	end := len(data) - crc32.Size
	if err != nil || end < listingHeader || !bytes.HasPrefix(data, []byte(listingMagic)) ||
		(end-listingHeader)%listedSize != 0 || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return nil, times
	}
	for i := range times {
		// A folder that changed in the listing's own tick of the clock could change again unseen.
		if changed := int64(binary.LittleEndian.Uint64(data[len(listingMagic)+8*i:])); changed < info.ModTime().UnixNano() {
			times[i] = changed
		}
	}
	blocks = make([]CachedBlock, 0, end/listedSize)
	for listed := range slices.Chunk(data[listingHeader:end], listedSize) {
		length := min(binary.LittleEndian.Uint32(listed[len(block.Key{}):]), block.MaxSize)
		blocks = append(blocks, CachedBlock{block.Key(listed), int32(length), listed[listedSize-1]})
	}
	return blocks, times
}

// reconcile makes blocks agree with the names in each folder that is not known to agree already.
func (s *Store) reconcile(blocks []CachedBlock, agrees func(folder int) bool) []CachedBlock {
	var byFolder [cachedFolders][]int32
	gone := make([]bool, len(blocks))
	for i := range blocks {
		if first := blocks[i].Key[0]; !agrees(int(first)) {
			byFolder[first], gone[i] = append(byFolder[first], int32(i)), true
		}
	}
	listed := map[block.Key]int32{} // of one folder, so that it stays in the processor's cache
	for first, indexes := range byFolder {
		if agrees(first) {
			continue
		}
		clear(listed)
		for _, i := range indexes {
			listed[blocks[i].Key] = i
		}
		folder := cachedFolder(first)
		for _, name := range s.cachedNames(folder) {
			key, ok := parseCachedName(name)
			if !ok || !strings.HasPrefix(name, folder) {
				continue
			}
			if i, ok := listed[key]; ok {
				gone[i] = false
			} else if info, err := os.Lstat(filepath.Join(s.cached.Name(), folder, name)); err == nil && info.Mode().IsRegular() {
				blocks = append(blocks, CachedBlock{Key: key, Length: int32(min(info.Size(), block.MaxSize))})
			}
		}
	}
	found := blocks[:0]
	for i, b := range blocks {
		if i >= len(gone) || !gone[i] {
			found = append(found, b)
		}
	}
	return found
}

func cachedFolder(first int) string { return block.Key{byte(first)}.String()[:2] }

func countByFolder(blocks []CachedBlock) (counts [cachedFolders]int) {
	for i := range blocks {
		counts[blocks[i].Key[0]]++
	}
	return counts
}

func (s *Store) folderTimes() (times folderTimes) {
	for i := range times {
		if info, err := s.cached.Stat(cachedFolder(i)); err == nil {
			times[i] = info.ModTime().UnixNano()
		}
	}
	return times
}

func (s *Store) cachedNames(folder string) []string {
	f, err := s.cached.Open(folder)
	if err != nil {
		return nil
	}
	defer f.Close()
	names, _ := f.Readdirnames(-1)
	return names
}
