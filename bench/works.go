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
	warmSite("site-page", 16),
	warmSite("site-asset", 400),
	warmSite("site-download", 4096),
	update,
	uploadLimit,
	idle,
	scaleLarge,
	scaleFiles,
	republish,
	lookups,
	replayTrace,
	originTrace,
	originURLs,
	holders,
	longLink,
	fleetRollout,
	fleetStream,
	fleetSmall,
	slowReader,
	originFile,
	originImage,
	originFirstByte,
	warmOrigin("origin-page", 4),
	warmOrigin("origin-asset", 400),
	warmOrigin("origin-download", 4096),
	deploy,
}
