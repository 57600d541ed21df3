package stack_test

import (
	"flag"
	"os"
	"testing"
)

// TestMain makes the fault runs the same few dozen each time. For thousands of others:
//
//	go test ./internal/overlay/stack -run Faults -rapid.checks 2000 -rapid.seed 0
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "60"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}
