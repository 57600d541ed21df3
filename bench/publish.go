//go:build linux

package main

var (
	publishLarge = work{name: "publish-large", summary: "publish one 512 MiB file", rows: []*row{publishTime}, systems: []system{{name: subject, run: publishOne}}}
	publishFiles = work{name: "publish-files", summary: "publish 5,000 files", rows: []*row{publishTime}, systems: []system{{name: subject, run: publishOne}}}
	publishTime  = &row{name: "Publish", unit: "s", targets: []target{atMost(0.5).times("Kubo")}}
)

func publishOne(t *trial) error {
	set, err := t.data.File(t.Context(), scaled[int64](t, 512*mib, mib))
	if err != nil {
		return err
	}
	node, err := t.Serve()
	if err != nil {
		return err
	}
	var cid string
	err = t.timed(publishTime, func() error {
		v, err := node.Publish(set.Path)
		cid = v.CID
		return err
	})
	if err != nil {
		return err
	}
	return set.Verify(t.Context(), node.Gateway+"/ipfs/"+cid)
}
