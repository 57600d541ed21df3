//go:build unix

package disk

import "os"

// MakePrivate takes away other users' access to a file or a folder.
func MakePrivate(path string) error {
	info, err := os.Stat(path)
	if err != nil || info.Mode()&0o077 == 0 {
		return err
	}
	return os.Chmod(path, info.Mode()&^0o077)
}
