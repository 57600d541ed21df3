//go:build !linux

package memory

// preferHugePages does nothing on this system.
func preferHugePages(int64) {}
