//go:build !linux

package store

import "os"

// startWriteBack leaves the timing to the system: only Linux takes the hint.
func startWriteBack(*os.File, int64, int64) {}
