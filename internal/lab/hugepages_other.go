//go:build !linux

package lab

// PreferHugePages does nothing on this system.
func PreferHugePages() {}
