//go:build linux

package main

// works are run and reported in this order.
var works = []work{
	publishLarge,
	publishFiles,
}
