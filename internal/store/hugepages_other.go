//go:build !linux

package store

// preferHugePages does nothing: only Linux takes the hint.
func preferHugePages[T entry | slot](s []T) []T { return s }
