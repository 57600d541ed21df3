package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/cachesim"
	"github.com/freshet-p2p/freshet/internal/lab/fleet"
	"github.com/freshet-p2p/freshet/internal/lab/freshness"
	"github.com/freshet-p2p/freshet/internal/lab/kleinberg"
	"github.com/freshet-p2p/freshet/internal/lab/memory"
	"github.com/freshet-p2p/freshet/internal/lab/ndn"
	"github.com/freshet-p2p/freshet/internal/lab/report"
	"github.com/freshet-p2p/freshet/internal/lab/routers"
	"github.com/freshet-p2p/freshet/internal/lab/shades"
	"github.com/freshet-p2p/freshet/internal/lab/smallworld"
	"github.com/freshet-p2p/freshet/internal/term"
)

// experiments are those of `freshet sim`, in the order that it lists them.
func experiments() []lab.Study {
	return []lab.Study{
		cachesim.Experiment.Study(),
		shades.Experiment.Study(),
		freshness.Experiment.Study(),
		smallworld.Experiment.Study(),
		kleinberg.Experiment.Study(),
		routers.Experiment.Study(),
		fleet.Experiment.Study(),
		ndn.Experiment.Study(),
	}
}

func (a *app) simCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim EXPERIMENT",
		Short: "Run an experiment in the simulator",
		Long: `Run each scheme of an experiment on the same workload, and print a table beside the
paper's values. It needs no node. The same seed gives the same output.

"freshet sim EXPERIMENT --help" shows its schemes, metrics and parameters.`,
		Example: `  freshet sim                                       # list the experiments
  freshet sim cache --zipf 0.9 --runs 5             # means, with 95% intervals
  freshet sim cache --size 10,100,1000 --plot out   # a sweep, and its plots`,
		Args: knownExperiment,
		RunE: func(*cobra.Command, []string) error { return a.listExperiments() },
	}
	cmd.SetFlagErrorFunc(func(failed *cobra.Command, err error) error {
		if failed == cmd && cmd.Flags().NArg() > 0 {
			return knownExperiment(cmd, cmd.Flags().Args()) // its flags are unknown because it is
		}
		return flagError(failed, err)
	})
	for _, study := range experiments() {
		cmd.AddCommand(a.experimentCommand(study))
	}
	return cmd
}

// knownExperiment checks sim's arguments, which it has only if no experiment matched.
func knownExperiment(sim *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	var names []string
	for _, experiment := range sim.Commands() {
		names = append(names, experiment.Name())
	}
	return misusef("%q is not an experiment; try %s", args[0], lab.OneOf(names))
}

func (a *app) listExperiments() error {
	type entry struct {
		Name    string   `json:"name"`
		Summary string   `json:"summary"`
		Schemes []string `json:"schemes"`
		Metrics []string `json:"metrics"`
	}
	var list []entry
	for _, s := range experiments() {
		list = append(list, entry{s.Name, s.Summary, s.SchemeNames(), s.MetricNames()})
	}
	return a.print(map[string][]entry{"experiments": list}, func(w io.Writer) {
		for _, e := range list {
			fmt.Fprintf(w, "%s\t%s\n", e.Name, e.Summary)
		}
		fmt.Fprintln(w, "\nRun one with `freshet sim EXPERIMENT`; add --help for its schemes, metrics and flags.")
	})
}

func (a *app) experimentCommand(study lab.Study) *cobra.Command {
	var opts simOptions
	cmd := &cobra.Command{
		Use:   study.Name,
		Short: study.Summary,
		Args:  onlyFlags,
		RunE:  func(cmd *cobra.Command, _ []string) error { return a.simulate(cmd.Context(), study, opts) },
	}
	params, shared := opts.paramFlags(study), opts.sharedFlags(study)
	cmd.Flags().AddFlagSet(params)
	cmd.Flags().AddFlagSet(shared)
	cmd.SetHelpFunc(func(cmd *cobra.Command, _ []string) {
		shared.AddFlag(cmd.Flag("json"))
		describeExperiment(cmd.OutOrStdout(), study, params, shared)
	})
	return cmd
}

func onlyFlags(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	mend := "put no spaces in a list, and see `" + cmd.CommandPath() + " --help`"
	if word, _, _ := strings.Cut(args[0], ","); word == "true" || word == "false" {
		mend = "give a switch its value with =, as in --FLAG=true,false"
	}
	return misusef("%s takes only flags, not %q; %s", cmd.Name(), args[0], mend)
}

func (a *app) simulate(ctx context.Context, study lab.Study, opts simOptions) error {
	if a.json && opts.csv {
		return misusef("--json and --csv both write to stdout; try one of the two")
	}
	if opts.plotFormat != "" && opts.plotDir == "" {
		return misusef("--plot-format is about plots; add --plot DIR")
	}
	plan, err := study.Plan(opts.request)
	if err != nil {
		return misuse{err}
	}
	limit := memory.Available()
	if opts.memory > 0 {
		limit = memory.Limit{Bytes: opts.memory, Source: "--memory"}
	}
	fit, err := plan.Fit(opts.jobs, limit)
	if err != nil {
		return misuse{err}
	}
	if opts.plotDir != "" {
		if err := report.PrepareDir(opts.plotDir); err != nil {
			return misuse{err}
		}
	}
	printNotes(fit.Notes)
	guarded, stop := limit.Guard(ctx, fit.Bytes)
	results, err := runWithBar(guarded, plan, fit.Jobs)
	stop()
	if err != nil {
		return err
	}
	printNotes(results.Notes)

	r := report.Report{Results: results, Only: opts.metrics}
	write := r.Table
	switch {
	case a.json:
		write = r.JSON
	case opts.csv:
		write = r.CSV
	}
	if err := write(os.Stdout); err != nil || opts.plotDir == "" {
		return err
	}
	notes, err := r.Plot(opts.plotDir, cmp.Or(opts.plotFormat, report.SVG))
	printNotes(notes)
	return err
}

func printNotes(notes []string) {
	for _, note := range notes {
		fmt.Fprintln(os.Stderr, "note:", term.Escape(note))
	}
}
