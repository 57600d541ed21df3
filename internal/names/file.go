package names

import (
	"path/filepath"
	"regexp"
	"strings"

	"github.com/ipfs/boxo/ipns"
)

// MaxRecord is the most bytes in a signed record.
const MaxRecord = ipns.MaxRecordSize

var word = regexp.MustCompile(`[[:alnum:]]+`)

// InFileName finds the name in that of a record's file: NAME[_anything].ipns-record, or
// whatever a browser or a file manager has made of that.
func InFileName(path string) (Name, bool) {
	for _, text := range word.FindAllString(filepath.Base(path), -1) {
		for _, spelling := range []string{text, strings.ToLower(text)} {
			if name, err := ParseName(spelling); err == nil {
				return name, true
			}
		}
	}
	return Name{}, false
}

// ResemblesRecord reports whether data has the form of a record, of whichever name.
func ResemblesRecord(data []byte) bool {
	_, err := ipns.UnmarshalRecord(data)
	return err == nil
}
