//go:build linux

package main

import "github.com/freshet-p2p/freshet/bench/internal/rig"

const (
	largeBytes = 512 * mib
	treeFiles  = 5000
)

var (
	publishLarge = transfer("publish-large", "Publish one 512 MiB file", 0.5, largeFile, timePublish)
	publishFiles = transfer("publish-files", "Publish 5,000 files of 1–32 KiB", 0.33, smallFiles, timePublish)
	pinLarge     = transfer("pin-large", "Pin the 512 MiB file from one peer", 0.5, largeFile, timePin)
	pinFiles     = transfer("pin-files", "Pin the 5,000 files from one peer", 0.33, smallFiles, timePin)
)

// A source makes a data set, at a multiple of its base size.
type source func(t *trial, times int) (*rig.Set, error)

func largeFile(t *trial, times int) (*rig.Set, error) {
	return t.data.File(t.Context(), int64(times)*scaled[int64](t, largeBytes, mib))
}

func smallFiles(t *trial, times int) (*rig.Set, error) {
	return t.data.Tree(t.Context(), times*scaled(t, treeFiles, 5))
}

// transfer is a work that should take at most that share of Kubo's time.
func transfer(name, summary string, share float64, data source, script func(*trial, network, *rig.Set, *row) error) work {
	seconds := &row{name: summary, unit: "s", targets: []target{atMost(share).times(kubo)}}
	return work{name: name, summary: summary, rows: []*row{seconds}, systems: besideKubo(func(t *trial, start network) error {
		set, err := data(t, 1)
		if err != nil {
			return err
		}
		return script(t, start, set, seconds)
	})}
}

func timePublish(t *trial, start network, set *rig.Set, seconds *row) error {
	peers, err := start(t, 1)
	if err != nil {
		return err
	}
	v, err := timedAdd(t, seconds, peers[0], set)
	if err != nil {
		return err
	}
	return set.Verify(t.Context(), peers[0].gateway()+"/ipfs/"+v.CID)
}

func timePin(t *trial, start network, set *rig.Set, seconds *row) error {
	peers, err := start(t, 2)
	if err != nil {
		return err
	}
	v, err := peers[0].add(set.Path)
	if err != nil {
		return err
	}
	return timedPin(t, seconds, peers[0], peers[1], set, v)
}

func timedAdd(t *trial, seconds *row, publisher peer, set *rig.Set) (v rig.Version, err error) {
	err = t.timedToDisk(seconds, func() (err error) {
		v, err = publisher.add(set.Path)
		return err
	})
	return v, err
}

// timedPin stops the publisher before it checks the bytes, so they can only come from the pin.
func timedPin(t *trial, seconds *row, publisher, reader peer, set *rig.Set, v rig.Version) error {
	if err := t.timedToDisk(seconds, func() error { return reader.pin(ref(v)) }); err != nil {
		return err
	}
	publisher.Stop()
	return set.Verify(t.Context(), reader.gateway()+"/ipfs/"+v.CID)
}
