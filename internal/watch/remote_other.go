//go:build !linux

package watch

// remote does not know, and leaves such a file system to the slow poll.
func remote(string) bool { return false }
