package disk

import "io/fs"

func ownUmask() fs.FileMode { return 0 }
