module github.com/freshet-p2p/freshet/bench

go 1.26.0

require (
	github.com/dustin/go-humanize v1.1.0
	golang.org/x/sync v0.25.0
	golang.org/x/sys v0.51.0
)

replace github.com/freshet-p2p/freshet => ..
