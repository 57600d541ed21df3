//go:build !linux

package lab

// preferHugePages does nothing on this system.
func preferHugePages() {}
