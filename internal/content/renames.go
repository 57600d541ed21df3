package content

import (
	"path"
	"strings"
	"unicode"
)

const (
	// maxRenamed is how many old files are considered as the bases of files with new names, and
	// maxNamesakes how many of those that one name leads to.
	maxRenamed   = 1 << 16
	maxNamesakes = 256
)

// renames finds the old file that a new name most likely stands for. Build tools put a hash or a
// version in a name, between parts that stay: app.3f9a1c.js, index-BxK_qmRt.css, tool_1.2_amd64.deb.
type renames[T comparable] struct {
	byStem map[string][]renamed[T]
	count  int
}

type renamed[T comparable] struct {
	name string
	size int64
	file T
}

// stems returns a name's keys, the most telling first: itself, its first word with its extension,
// and its extension.
func stems(name string) [3]string {
	extension := path.Ext(name)
	if strings.ContainsFunc(extension, unicode.IsDigit) && len(extension) > 4 || !strings.ContainsFunc(extension, unicode.IsLetter) {
		extension = "" // a version or a hash
	}
	first := name
	if end := strings.IndexFunc(name, func(r rune) bool { return !unicode.IsLetter(r) }); end >= 0 {
		first = name[:end]
	}
	return [...]string{"/" + name, first + "/" + extension + "/", extension}
}

func (r *renames[T]) add(name string, size int64, file T) {
	if r.byStem == nil {
		r.byStem = map[string][]renamed[T]{}
	}
	if r.count++; r.count > maxRenamed {
		return
	}
	for _, stem := range stems(name) {
		if len(r.byStem[stem]) < maxNamesakes {
			r.byStem[stem] = append(r.byStem[stem], renamed[T]{name, size, file})
		}
	}
}

// find prefers a like name, and then a like size. With no more than the extension in common, the
// sizes must be within a tenth.
func (r *renames[T]) find(name string, size int64) (file T, ok bool) {
	for i, stem := range stems(name) {
		best := 0.0
		for _, old := range r.byStem[stem] {
			sizes := float64(min(size, old.size)+1) / float64(max(size, old.size)+1)
			if score := sizes + likeness(name, old.name); score > best && (i < 2 || sizes >= 0.9) {
				best, file = score, old.file
			}
		}
		if best > 0 {
			return file, true
		}
	}
	return file, false
}

// likeness is the share of the longer name that the two have in common at their ends.
func likeness(a, b string) float64 {
	shortest, prefix, suffix := min(len(a), len(b)), 0, 0
	for prefix < shortest && a[prefix] == b[prefix] {
		prefix++
	}
	for prefix+suffix < shortest && a[len(a)-1-suffix] == b[len(b)-1-suffix] {
		suffix++
	}
	return float64(prefix+suffix) / float64(max(len(a), len(b), 1))
}
