package names

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ipfs/go-cid"
)

// maxLabel is the most characters in a label.
const maxLabel = 64

// CheckLabel reports why s cannot be a label, which is a node's own short word
// for one of its names.
func CheckLabel(s string) error {
	switch {
	case s == "":
		return errors.New("the label is empty; try a short word such as site")
	case utf8.RuneCountInString(s) > maxLabel:
		return fmt.Errorf("the label %s is too long; try at most %d characters", quote(s), maxLabel)
	case strings.ContainsFunc(s, notInLabels):
		return fmt.Errorf("a label has only letters, digits, '.', '_' and '-', unlike %s; try %s", quote(s), LabelFor(s))
	case s == "." || s == ".." || isNamespace(strings.ToLower(s)):
		return fmt.Errorf("the label %s would be read as part of a path; try another word", quote(s))
	case resemblesID(s):
		return fmt.Errorf("the label %s would be read as a CID or a name; try a short word such as site", quote(s))
	}
	return nil
}

// LabelFor makes a valid label from the last element of a file's path.
func LabelFor(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		path = abs // so that "." is called what the folder is
	}
	words := strings.FieldsFunc(filepath.Base(path), notInLabels)
	// A leading dash would be read as a flag.
	label := strings.TrimLeft(strings.Join(words, "-"), "-")
	if strings.Trim(label, ".") == "" {
		return "site"
	}
	if label = shorten(label); CheckLabel(label) != nil {
		return shorten("site-" + label)
	}
	return label
}

func shorten(label string) string {
	runes := []rune(label)
	return string(runes[:min(len(runes), maxLabel)])
}

// notInLabels lets marks through, since many scripts cannot spell without them.
func notInLabels(r rune) bool {
	return !unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) && !strings.ContainsRune("._-", r)
}

var (
	// idStart matches how the usual spellings of CIDs and names begin.
	idStart = regexp.MustCompile(`^(?:(?i:baf[ky][bqr][ae]|bafza|baguq|k51qz|k2k4r|12D3Koo)|Qm[[:alnum:]]{16})`)
	// idBody matches what is left of one that has lost its beginning.
	idBody = regexp.MustCompile(`^[[:alnum:]]{44,}$`)
	// digest matches a hash in hexadecimal, which is a likely name for a folder.
	digest = regexp.MustCompile(`^[[:xdigit:]]+$`)
)

// resemblesID reports whether s is a CID or a name, whole or damaged.
func resemblesID(s string) bool {
	if idStart.MatchString(s) || idBody.MatchString(s) && !digest.MatchString(s) {
		return true
	}
	_, err := cid.Decode(s)
	return err == nil
}
