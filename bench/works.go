//go:build linux

package main

// works are run and reported in this order.
var works = []work{
	publishLarge,
	publishFiles,
	pinLarge,
	pinFiles,
	crowd,
	warm,
	update,
	uploadLimit,
	idle,
	scaleLarge,
	scaleFiles,
	republish,
	lookups,
	replayTrace,
	holders,
	longLink,
	fleetRollout,
	fleetStream,
	fleetSmall,
	slowReader,
	deploy,
}
