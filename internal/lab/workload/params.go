// Package workload makes the streams of requests that experiments replay: Zipf or
// uniform, by a file of popularity weights, with or without a flash crowd, or from
// a trace.
package workload

import (
	"errors"
	"fmt"

	"github.com/freshet-p2p/freshet/internal/lab/trace"
)

// Params is embedded in an experiment's parameters. Its zero value is a uniform
// workload.
type Params struct {
	Zipf float64 `flag:"zipf" min:"0" max:"100" label:"Zipf exponent" help:"exponent of the keys' popularity (0 is uniform)"`

	Flash     float64 `flag:"flash" min:"0" max:"1" label:"Flash crowd (share of requests)" help:"share of requests that a flash crowd makes for one key, at its peak"`
	FlashAt   float64 `flag:"flash-at" min:"0" max:"1" label:"Start of the crowd (share of the run)" help:"share of all requests, warm-up too, before the crowd comes (0 means 0.6)"`
	FlashFade float64 `flag:"flash-fade" min:"0" max:"100" label:"Half-life of the crowd (share of the run)" help:"share of all requests in which the crowd falls to half (0 means 0.1)"`

	Weights string `flag:"weights" arg:"FILE" help:"draw keys by the popularity weights in this file"`
	Trace   string `flag:"trace" arg:"FILE" help:"replay the requests in this file"`

	Format       string `flag:"format" help:"the file's format: keys, csv, tsv, clf, json, w3c, squid, twitter, wikibench, oracleGeneral, i32be, i32le, i64be or i64le (default: detected)"`
	KeyColumn    string `flag:"key-column" help:"a table's column of keys: its name, or its number from 1"`
	WeightColumn string `flag:"weight-column" help:"a table's column of weights"`
	SizeColumn   string `flag:"size-column" help:"a table's column of sizes in bytes"`
	TimeColumn   string `flag:"time-column" help:"a table's column of times"`
	OpColumn     string `flag:"op-column" help:"a table's column that tells reads from writes"`
	WriteOps     string `flag:"write-ops" help:"the operations that are writes, such as set,delete (default: the usual names)"`
}

// Check refuses parameters that do not go together.
func (p Params) Check() error {
	switch {
	case !(p.Zipf >= 0):
		return fmt.Errorf("--zipf %v is not an exponent; try 0 (uniform) or more", p.Zipf)
	case !(p.Flash >= 0 && p.Flash <= 1):
		return fmt.Errorf("--flash %v is not a share; try a number from 0 to 1", p.Flash)
	case p.Trace != "" && p.Weights != "":
		return errors.New("--trace and --weights are two workloads; give one of them")
	case p.Trace != "" && p.Flash > 0:
		return errors.New("a trace is replayed as it is; leave out --flash or --trace")
	case p.Trace == "" && p.Weights == "" && p.options() != trace.Options{}:
		return errors.New("--format, --write-ops and the column flags describe a file; name it with --trace or --weights")
	case p.Trace != "" && p.WeightColumn != "":
		return errors.New("a trace has no weights; leave out --weight-column, or name the file with --weights")
	case p.Weights != "" && p.SizeColumn+p.TimeColumn+p.OpColumn+p.WriteOps != "":
		return errors.New("weights have no sizes, times or operations; leave out those flags, or name the file with --trace")
	}
	return p.options().Check()
}

func (p Params) options() trace.Options {
	return trace.Options{
		Format: p.Format, KeyColumn: p.KeyColumn, WeightColumn: p.WeightColumn,
		SizeColumn: p.SizeColumn, TimeColumn: p.TimeColumn, OpColumn: p.OpColumn, WriteOps: p.WriteOps,
	}
}
