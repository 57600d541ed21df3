package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"runtime"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/report"
)

const (
	// maxRuns is far past where more runs narrow an interval by much.
	maxRuns = 1000
	// maxJobs bounds the trials that are in memory at once.
	maxJobs = 1024
	// helpWidth is where the help of an experiment's flags wraps.
	helpWidth = 100
)

// simOptions are the flags of one experiment.
type simOptions struct {
	request lab.Request
	jobs    int
	memory  int64 // 0 for what is available
	metrics []string
	csv     bool

	plotDir    string
	plotFormat report.Format
}

// paramFlag is the flag of an experiment's parameter.
type paramFlag struct {
	param  lab.Param
	text   string
	values map[string][]lab.Value
}

func (f *paramFlag) String() string { return f.text }

// Type is what stands for the value in the help, where pflag shows none for "bool".
func (f *paramFlag) Type() string {
	usual := [...]string{lab.Int: "N", lab.Float: "X", lab.Bool: "bool", lab.Choice: "WORD", lab.Text: "TEXT"}
	return cmp.Or(f.param.Arg, usual[f.param.Kind])
}

func (f *paramFlag) Set(text string) error {
	values, err := f.param.Parse(text)
	if err != nil {
		return misuse{err}
	}
	f.text, f.values[f.param.Name] = text, values
	return nil
}

func (o *simOptions) paramFlags(study lab.Study) *pflag.FlagSet {
	o.request.Values = map[string][]lab.Value{}
	flags := pflag.NewFlagSet("parameters", pflag.ContinueOnError)
	flags.SortFlags = false
	for _, p := range study.Params {
		help := p.Help
		if p.Kind == lab.Choice {
			help += " [" + strings.Join(p.Choices, "|") + "]"
		}
		if text := p.Default.String(); text != "" {
			help += " (default " + text + ")" // pflag would leave out 0 and false
		}
		flag := flags.VarPF(&paramFlag{param: p, values: o.request.Values}, p.Name, "", help)
		if p.Kind == lab.Bool {
			flag.NoOptDefVal = "true"
		}
	}
	return flags
}

func (o *simOptions) sharedFlags(study lab.Study) *pflag.FlagSet {
	o.request.Seed, o.request.Runs, o.jobs = 1, 1, runtime.GOMAXPROCS(0)
	flags := pflag.NewFlagSet("shared", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.Var(parsed(&o.request.Schemes, someOf(study.SchemeNames())), "scheme", "the schemes to run, as a `LIST` (default all)")
	flags.Var(parsed(&o.request.Seed, parseSeed), "seed", "the seed `N` of all randomness (default 1)")
	flags.Var(parsed(&o.request.Runs, upTo(maxRuns)), "runs", "run `N` times, for means with 95% intervals (default 1)")
	flags.Var(parsed(&o.jobs, upTo(maxJobs)), "jobs", "run `N` trials at once (default: the cores)")
	flags.Var(parsed(&o.memory, parseSize), "memory", "the `SIZE` of memory that the run may take (default: what is available)")
	flags.Var(parsed(&o.metrics, someOf(study.MetricNames())), "metrics", "the metrics to show, as a `LIST`, or all")
	flags.BoolVar(&o.csv, "csv", false, "print the result as CSV")
	flags.StringVar(&o.plotDir, "plot", "", "also draw plots, in `DIR`")
	flags.Var(parsed(&o.plotFormat, parsePlotFormat), "plot-format", "the plots' format, by `WORD`: svg, png or pdf (default svg)")
	return flags
}

func someOf(names []string) func(string) ([]string, error) {
	return func(s string) ([]string, error) {
		if s == "all" {
			return names, nil
		}
		picked, err := lab.Pick(s, names)
		if err != nil {
			return nil, misuse{err}
		}
		return picked, nil
	}
}

func upTo(limit int) func(string) (int, error) {
	return func(s string) (int, error) {
		n, err := strconv.Atoi(s)
		if err != nil || n < 1 || n > limit {
			return 0, misusef("try a whole number from 1 to %d", limit)
		}
		return n, nil
	}
}

func parseSeed(s string) (uint64, error) {
	seed, err := strconv.ParseUint(s, 10, 64)
	if err != nil {
		return 0, misusef("try one whole number from 0 to %d, and --runs for more seeds", uint64(math.MaxUint64))
	}
	return seed, nil
}

func parsePlotFormat(s string) (report.Format, error) {
	format := report.Format(strings.ToLower(s))
	if format != report.SVG && format != report.PNG && format != report.PDF {
		return "", misusef("try svg, png or pdf")
	}
	return format, nil
}

// describeExperiment writes an experiment's help.
func describeExperiment(out io.Writer, study lab.Study, params, shared *pflag.FlagSet) {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	defer w.Flush()
	fmt.Fprintf(w, "%s\n\nUsage:\n  freshet sim %s [flags]\n\nSchemes:\n", study.Summary, study.Name)
	for _, scheme := range study.Schemes {
		fmt.Fprintf(w, "  %s\t%s\n", scheme.Name, scheme.Summary)
	}
	fmt.Fprintln(w, "\nMetrics:")
	for _, metric := range study.Metrics {
		about := cmp.Or(metric.Label, metric.Name)
		if metric.Extra {
			about += " (in the table with --metrics)"
		}
		fmt.Fprintf(w, "  %s\t%s\n", metric.Name, about)
	}
	fmt.Fprintf(w, "\nParameters (sweep a number, word or switch with a list, as in --FLAG=a,b,c):\n%s", params.FlagUsagesWrapped(helpWidth))
	fmt.Fprintf(w, "\nFlags:\n%s", shared.FlagUsagesWrapped(helpWidth))
}
