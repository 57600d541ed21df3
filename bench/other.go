//go:build !linux

package main

import (
	"fmt"
	"os"
)

func main() {
	fmt.Fprintln(os.Stderr, "bench: needs Linux, for its network namespaces and /proc; try a Linux virtual machine")
	os.Exit(1)
}
