package content

import (
	"io/fs"
	"time"
)

// isOursAlone leaves it to the folder's access list to keep other users out.
func isOursAlone(fs.FileInfo) bool { return true }

// stampOf stamps nothing: a listing here has no time that a program cannot set back, so
// it cannot show that a file is untouched.
func stampOf(fs.FileInfo) (mark stamp, changed time.Time, ok bool) { return mark, changed, false }
