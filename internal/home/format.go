package home

import (
	"bytes"
	"cmp"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/freshet-p2p/freshet/internal/disk"
)

// Format is the version of the home's layout, as docs/formats.md describes it.
const Format = 2

// formatText ends in an empty line, as no other format's does. A flipped bit in its
// number is thus not taken for a later format.
const formatText = "freshet home 2\n\n"

// parseFormat returns the number in a format file, or 0 if it has none to trust.
func parseFormat(text []byte) int {
	number, ours := strings.CutPrefix(strings.TrimSpace(string(text)), "freshet home ")
	format, err := strconv.Atoi(number)
	if !ours || err != nil || format < 1 || format != Format && bytes.HasSuffix(text, []byte("\n\n")) {
		return 0
	}
	return format
}

func writeFormat(dir string) error {
	return writeFile(filepath.Join(dir, formatFile), []byte(formatText))
}

// writeFile makes a file and its name durable.
func writeFile(path string, data []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil {
		err = disk.Sync(f)
	}
	if closeErr := f.Close(); err != nil || closeErr != nil {
		return cmp.Or(err, closeErr)
	}
	return disk.SyncFolder(filepath.Dir(path))
}
