package demo

import (
	"crypto/rand"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	fileBytes = 64 << 10
	// filesPerFolder keeps a folder's own block small beside a file, since each read
	// takes that too.
	filesPerFolder = 20
)

//go:embed front.html
var frontPage string

// site is the folder that is published: a front page, and files of noise to read.
type site string

func filePath(rank int) string { return fmt.Sprintf("files/%02d/%03d.bin", rank/filesPerFolder, rank) }

func (s site) create(files int) error {
	noise := make([]byte, fileBytes)
	for rank := range files {
		rand.Read(noise)
		if err := s.write(filePath(rank), noise); err != nil {
			return err
		}
	}
	return nil
}

func (s site) writeFront(version uint64) error {
	return s.write("index.html", []byte(strings.ReplaceAll(frontPage, "{version}", strconv.FormatUint(version, 10))))
}

func (s site) write(name string, data []byte) error {
	path := filepath.Join(string(s), name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}
