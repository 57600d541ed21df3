// Package lab runs experiments on the simulator: every scheme on the same workload,
// over sweeps of parameters and repeated runs, in parallel. One seed gives the same
// results, however many cores there are.
package lab

import "context"

// Experiment describes one study. P is its parameters: a struct, whose fields (and
// those of the structs embedded in it) become flags by their tags.
//
//	Nodes int `flag:"nodes" min:"1" max:"1000000" label:"Peers" help:"peers in the network"`
//
// A field is an int, a float64, a bool or a string, and a string may have
// `choices:"a,b"`. Numbers, bools and choices can be swept. With `arg:"FILE"`, the
// help shows that word for the value. `label:"Delay (ms)"` is its name in plots, with
// its unit.
type Experiment[P any] struct {
	Name, Summary string
	// Defaults are the paper's set-up.
	Defaults P
	Schemes  []Scheme
	Metrics  []Metric
	Figures  []Figure

	// Check, if set, refuses parameters that do not go together.
	Check func(P) error
	// CheckScheme, if set, refuses parameters that only some schemes cannot run with.
	CheckScheme func(params P, scheme string) error
	// Heap, if set, estimates the most bytes that a trial has in use at once.
	Heap func(params P, scheme string) float64
	// Run carries out one trial. Many run at once.
	Run func(Trial[P]) (Outcome, error)
	// Paper, if set, returns the figures that the paper gives for a scheme under
	// these parameters, by metric; none if it gives none.
	Paper func(params P, scheme string) map[string]float64
}

// Scheme is one of the designs that an experiment compares.
type Scheme struct{ Name, Summary string }

// Metric is one of the figures that a trial measures.
type Metric struct {
	Name  string // in JSON and CSV, such as "round_trips"
	Label string // on a plot's axis, with its unit
	// Decimals is how many the table shows.
	Decimals int
	// Extra metrics are left out of the table unless they are asked for.
	Extra bool
}

// Trial is one run of one scheme.
type Trial[P any] struct {
	Context context.Context
	Params  P
	Scheme  string
	// Seed is the same for every scheme and every point of a sweep, and differs
	// between runs.
	Seed uint64
	// Progress takes the share of the trial that is done. It is never nil.
	Progress func(done float64)
}

// Outcome is what a trial measured.
type Outcome struct {
	// Metrics lacks those that do not apply to the scheme.
	Metrics map[string]float64
	// Curves are for figures, by [Figure.Curve].
	Curves map[string][]Point
	// Drawing, if set, is the network that the trial ran on.
	Drawing *Drawing
	// Events is how many events the simulator handled.
	Events int64
	// Notes are for the user, such as how many lines of a trace were skipped.
	Notes []string
}

// Point is a point of a curve.
type Point struct{ X, Y float64 }

// Figure is a plot of one of the trials' curves, with a series for each row.
type Figure struct {
	Curve          string // also the file's name
	Title          string
	XLabel, YLabel string
	LogX, LogY     bool
	// Scatter draws the points without lines, in a panel for each row.
	Scatter bool
}
