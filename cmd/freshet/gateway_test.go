package main

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestGatewaySettingsOutliveARestartAndItsFilesAreNotPublished(t *testing.T) {
	t.Parallel()
	// This server only lends its certificate, and a client that trusts it.
	lender := httptest.NewUnstartedServer(nil)
	lender.EnableHTTP2 = true
	lender.StartTLS()
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	must(t, err)
	pair := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	dir := t.TempDir()
	site{"page": "one", "tls.pem": string(pair), "a [b]/log.1.gz": "old", "a [b]/log-in": "kept"}.write(t, dir)
	pemFile, log := filepath.Join(dir, "tls.pem"), filepath.Join(dir, "a [b]", "log")

	p := startPeer(t, "--tls-cert", pemFile, "--tls-key", pemFile, "--access-log", log, "--cors", "*")
	p.kill()
	p.serve(dir, "--status", "none")
	get := func(path string, want int) (proto string, header http.Header) {
		t.Helper()
		resp, err := lender.Client().Get(p.URL + path)
		must(t, err)
		defer resp.Body.Close()
		if _, err := io.Copy(io.Discard, resp.Body); err != nil || resp.StatusCode != want {
			t.Errorf("%s: status %d, %v; want %d", path, resp.StatusCode, err, want)
		}
		return resp.Proto, resp.Header
	}
	for _, path := range []string{"page", "page", "a [b]/log-in"} {
		if proto, header := get(path, 200); proto != "HTTP/2.0" || header.Get("Access-Control-Allow-Origin") != "*" {
			t.Errorf("%s: %s with %v", path, proto, header)
		}
	}
	for _, path := range []string{"tls.pem", "a [b]/log", "a [b]/log.1.gz"} {
		get(path, 404)
	}
	if !eventually(func() bool { text, _ := os.ReadFile(log); return strings.Count(string(text), "\n") == 6 }) {
		t.Error("the log does not have six lines")
	}
	var s freshet.Status
	must(t, json.Unmarshal(p.run(nil, "status"), &s))
	if r := s.Requests; r.ByStatus[200] != 3 || r.ByStatus[404] != 3 || r.FromMemory > 1 || s.TLSExpires.IsZero() {
		t.Errorf("requests %+v, and a certificate until %v", r, s.TLSExpires)
	}

	p.kill()
	p.serve(dir, "--status", "none", "--tls-cert", "none", "--cors", "none", "--access-log", "none")
	if _, header := get("page", 200); !strings.HasPrefix(p.URL, "http://") || header.Get("Access-Control-Allow-Origin") != "" {
		t.Errorf("%s still has %v", p.URL, header)
	}
}

func TestSiteNoneOpensAGatewayOfSitesOnly(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	site{"page": "one"}.write(t, dir)
	status := func(url string) int {
		t.Helper()
		resp, err := http.Get(url)
		must(t, err)
		defer resp.Body.Close()
		return resp.StatusCode
	}

	p := startPeer(t, dir, "--name", "site", "--site", "example.org=site", "--sites-only")
	if got := status(p.URL + "page"); got != http.StatusNotFound {
		t.Errorf("with sites only, the name's path gave %d", got)
	}
	publish := p.command("publish", dir, "--name", "site")
	publish.Args = append(publish.Args, "--json=false")
	out, err := publish.Output()
	must(t, err)
	if text := string(out); strings.Contains(text, "http://") || !strings.Contains(text, "k51") {
		t.Errorf("publish should give the name, and no URL that is not served:\n%s", text)
	}
	p.kill()
	p.serve(dir, "--name", "site", "--status", "none", "--site", "none")
	if got := status(p.URL + "page"); got != http.StatusOK {
		t.Errorf("after --site none, the name's path gave %d", got)
	}
}
