package watch

import "io/fs"

// inode does not know.
func inode(fs.FileInfo) (number uint64, linked bool) { return 0, false }
