// Package ignore decides which of a tree's files are published.
package ignore

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/git-pkgs/gitignore"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/freshet-p2p/freshet/internal/disk"
)

// File is the name of the file of patterns, at the top of a tree.
const File = ".freshetignore"

const maxFileSize = 1 << 20

// Verdict is what becomes of a path.
type Verdict uint8

// The verdicts.
const (
	Published Verdict = iota
	Dotfile           // left out for its name
	Excluded          // by a pattern
)

// Rules are the patterns for one tree. The zero Rules leave out dotfiles alone. They are safe
// for concurrent use.
type Rules struct {
	hidden bool
	all    *gitignore.Matcher
	// dotted has only the patterns that name a dotfile. No others bring one back, or the common
	// "!*/" would publish .git.
	dotted *gitignore.Matcher
}

// Load reads the patterns of the tree at root, and adds those of exclude, which win over them.
// hidden takes in the dotfiles that no pattern excludes.
func Load(root string, hidden bool, exclude []string) (Rules, error) {
	r := Rules{hidden: hidden}
	// Not filepath.Join, which would cancel a ".." against a link before it.
	file := strings.TrimSuffix(root, string(filepath.Separator)) + string(filepath.Separator) + File
	text, err := read(file)
	if err != nil {
		return r, err
	}
	if err := r.add(text, file); err != nil {
		return r, err
	}
	for _, pattern := range exclude {
		if err := CheckPattern(pattern); err != nil {
			return r, err
		}
		_ = r.add(pattern, "") // it has just passed
	}
	return r, nil
}

// CheckPattern refuses a pattern that would exclude nothing by mistake.
func CheckPattern(pattern string) error {
	switch {
	case strings.TrimSpace(pattern) == "" || strings.ContainsAny(pattern, "\r\n"):
		return fmt.Errorf("%q is not one pattern; give each by itself", pattern)
	case strings.HasPrefix(pattern, "#"):
		return fmt.Errorf(`the pattern %q is a comment; start it with \#`, pattern)
	case strings.HasPrefix(pattern, "./"):
		return fmt.Errorf("the pattern %q matches nothing; write %q for the top of the tree", pattern, pattern[1:])
	}
	return new(Rules).add(pattern, "")
}

// read takes the file as editors save it: with a byte-order mark, in UTF-16, or with any line ends.
func read(file string) (string, error) {
	f, err := os.OpenFile(file, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a pipe must not hang us
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return "", nil
	} else if err != nil {
		return "", disk.Error("read", file, err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxFileSize+1))
	switch {
	case err != nil:
		return "", disk.Error("read", file, err)
	case len(text) > maxFileSize:
		return "", fmt.Errorf("%q is over 1 MiB; use fewer, wider patterns", file)
	case bytes.IndexByte(text, 0) >= 0:
		return "", fmt.Errorf("%q is not text that can be read; save it as UTF-8", file)
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)), nil
}

func (r *Rules) add(text, file string) error {
	if text == "" {
		return nil
	}
	if r.all == nil {
		r.all, r.dotted = gitignore.New(""), gitignore.New("")
	}
	r.all.AddPatterns([]byte(text), "")
	if bad := r.all.Errors(); len(bad) > 0 && file != "" {
		return fmt.Errorf("%q, line %d: the pattern %q is not valid: %s; mend or remove it", file, bad[0].Line, bad[0].Pattern, bad[0].Message)
	} else if len(bad) > 0 {
		return fmt.Errorf("the pattern %q is not valid: %s", text, bad[0].Message)
	}
	for line := range strings.Lines(text) {
		if pattern, negated := strings.CutPrefix(strings.TrimSpace(line), "!"); negated && strings.HasPrefix(path.Base(pattern), ".") {
			r.dotted.AddPatterns([]byte(line), "")
		}
	}
	return nil
}

// Judge is for a slash-separated path within the tree, whose folders are published.
func (r Rules) Judge(name string, isDir bool) Verdict {
	if r.all != nil && r.all.MatchPath(name, isDir) {
		return Excluded
	}
	base := path.Base(name)
	if r.hidden || !strings.HasPrefix(base, ".") || base == ".well-known" {
		return Published
	}
	if isDir {
		name += "/"
	}
	if r.dotted != nil && r.dotted.MatchDetail(name).Negate {
		return Published
	}
	return Dotfile
}
