package main

import (
	"net"
	"testing"
)

func TestNDNtsManagement(t *testing.T) {
	folder := ndntsFolder(t)
	t.Parallel()
	far := startForwarder(t, "--listen", "tcp://127.0.0.1:0", "--strategy", "/sync=multicast", "--region", "/west")
	near := startForwarder(t, "--listen", "tcp://127.0.0.1:0", "--allow-face", far.listen[0].String())
	port := func(f *forwarder) string {
		_, port, err := net.SplitHostPort(f.listen[0].Address)
		must(t, err)
		return port
	}

	runNDNts(t, folder, "manage.mjs", "notified", "NEAR_PORT="+port(near), "FAR_PORT="+port(far))
}
