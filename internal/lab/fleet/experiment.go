// Package fleet gives one version to many readers at once, over links of limited bandwidth.
package fleet

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

// Params is the set-up of a trial.
type Params struct {
	Nodes           int       `flag:"nodes" min:"1" max:"20000" label:"Readers" help:"readers, beside the publisher"`
	Size            lab.Bytes `flag:"size" min:"1" max:"1e12" label:"Version size (bytes)" help:"the size of the version"`
	Block           lab.Bytes `flag:"block" min:"1" max:"2097152" label:"Block size (bytes)" help:"the size of a block; less than 1MiB stands for small files"`
	Uplink          lab.Bytes `flag:"uplink" min:"1000" max:"1e11" label:"Uplink (bytes/s)" help:"bytes a second that a peer can send"`
	Downlink        lab.Bytes `flag:"downlink" min:"0" max:"1e11" label:"Downlink (bytes/s)" help:"bytes a second that it can receive; 0 for the same"`
	PublisherUplink lab.Bytes `flag:"publisher-uplink" min:"0" max:"1e11" label:"Publisher's uplink (bytes/s)" help:"bytes a second that the publisher can send; 0 for the same as a reader"`
	Delay           float64   `flag:"delay" min:"0.01" max:"1000" label:"One-way delay (ms)" help:"mean one-way delay, in ms"`
	Reader          string    `flag:"reader" choices:"get,pin,gateway" label:"Reader" help:"whose order and read-ahead the readers have"`
	Trouble         string    `flag:"trouble" choices:"none,slow,killed,far,selfish" label:"Trouble" help:"a tenth of the readers are ten times slower, are killed midway, are 50 ms away, or pass nothing on; the others are judged"`
	Router          string    `flag:"router" choices:"kad,smallworld,walk" label:"Router" help:"the network's router"`
}

var defaults = Params{Nodes: 24, Size: 32 << 20, Block: 1 << 20, Uplink: 2_500_000, Delay: 1, Reader: "get", Trouble: "none", Router: stack.DefaultRouter}

// Experiment is `freshet sim fleet`.
var Experiment = lab.Experiment[Params]{
	Name:     "fleet",
	Summary:  "One version to many readers at once, over links of limited bandwidth",
	Defaults: defaults,
	Schemes: []lab.Scheme{
		{Name: "direct", Summary: "every reader takes every block from the publisher"},
		{Name: "freshet", Summary: "blocks are fetched as live nodes fetch them"},
	},
	Metrics: []lab.Metric{
		{Name: "last_over_copy", Label: "Time until the last reader is done (× one copy's time)", Decimals: 2},
		{Name: "median_over_copy", Label: "Time until half are done (× one copy's time)", Decimals: 2},
		{Name: "publisher_copies", Label: "Copies that the publisher sends", Decimals: 2},
		{Name: "received_copies", Label: "Copies that a reader receives", Decimals: 2},
		{Name: "p99_over_copy", Label: "Time until 99% are done (× one copy's time)", Decimals: 2, Extra: true},
		{Name: "failed", Label: "Reads of a block that failed, and were made again", Extra: true},
	},
	Check: check,
	Heap:  heap,
	Run:   run,
}

// maxTransfers bounds a trial's memory and time.
const maxTransfers = 20_000_000

func check(p Params) error {
	if min(cmp.Or(p.Downlink, p.Uplink), cmp.Or(p.PublisherUplink, p.Uplink)) < 1000 {
		return errors.New("a link carries at least 1kB a second; raise --downlink or --publisher-uplink, or leave it out")
	}
	if int64(p.Nodes)*p.blocks() > maxTransfers {
		return fmt.Errorf("that would move over %d blocks; lower --nodes or --size, or raise --block", maxTransfers)
	}
	return nil
}

func (p Params) blocks() int64 { return int64((p.Size + p.Block - 1) / p.Block) }
