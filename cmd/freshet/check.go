package main

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/node"
	"github.com/freshet-p2p/freshet/internal/retain"
	"github.com/freshet-p2p/freshet/internal/term"
)

// checkResult is what `check` prints.
type checkResult struct {
	Sound     bool             `json:"sound"`
	Blocks    int64            `json:"blocks"`
	Bytes     int64            `json:"bytes"`
	Problems  []string         `json:"problems"`
	Repaired  []string         `json:"repaired"`
	Missing   int              `json:"missing_blocks"`
	Damaged   []freshet.Damage `json:"damaged"`
	Recovered []string         `json:"recovered"`
}

func (a *app) checkCommand() *cobra.Command {
	var repair bool
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Verify a stopped node's home, or repair it",
		Long: `Verify a stopped node's home: its state, every kept block, and that each version and
pin is whole. It exits with 0 if the home is sound, and changes nothing.

With --repair it mends the home's files from one another. If the list of what is kept
is lost, it pins all that it finds. It deletes no block. Blocks that are lost come back
from peers once the node runs.`,
		Example: `  freshet check
  freshet check --repair --home /var/lib/freshet`,
		Args: noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			home, err := a.findHome()
			if err != nil {
				return err
			}
			bar := term.NewFetchBar("Checking")
			report, err := node.Check(cmd.Context(), home, repair, bar.Update)
			if bar.Clear(); err != nil {
				return err
			}
			result := asCheckResult(report, repair)
			return errors.Join(a.print(result, result.describe), result.verdict())
		},
	}
	cmd.Flags().BoolVar(&repair, "repair", false, "mend what can be mended without peers")
	return cmd
}

func asCheckResult(report retain.Report, repaired bool) checkResult {
	r := checkResult{
		Blocks: report.Blocks, Bytes: report.Bytes, Problems: orEmpty(report.Findings), Repaired: []string{},
		Missing: report.Missing, Damaged: []freshet.Damage{}, Recovered: []string{},
	}
	if repaired {
		r.Problems, r.Repaired = r.Repaired, r.Problems
	}
	for _, d := range report.Damage {
		r.Damaged = append(r.Damaged, freshet.Damage{Reason: string(d.Reason), Ref: d.Ref, Version: d.Version, CID: d.Root.String()})
	}
	for _, root := range report.Recovered {
		r.Recovered = append(r.Recovered, "/ipfs/"+root.String())
	}
	slices.Sort(r.Recovered)
	r.Sound = len(r.Problems)+len(r.Damaged) == 0
	return r
}

func (r checkResult) describe(w io.Writer) {
	for _, problem := range r.Problems {
		fmt.Fprintf(w, "Found\t%s\n", term.Escape(problem))
	}
	for _, problem := range r.Repaired {
		fmt.Fprintf(w, "Repaired\t%s\n", term.Escape(problem))
	}
	for _, pin := range r.Recovered {
		fmt.Fprintf(w, "Pinned\t%s\n", pin)
	}
	describeDamage(w, r.Damaged)
	if r.Sound {
		fmt.Fprintf(w, "The home is sound: %s, %s.\n", count(r.Blocks, "block"), size(r.Bytes))
	}
}

func (r checkResult) verdict() error {
	switch {
	case len(r.Problems) > 0:
		return errors.New("the home is damaged; run `freshet check --repair`")
	case len(r.Damaged) > 0:
		return fmt.Errorf("the home has lost %s; start the node, which fetches what peers have, and publish or unpin the rest", count(r.Missing, "block"))
	}
	return nil
}
