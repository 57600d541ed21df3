package certfile

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newPair(name string) (cert, key string) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(time.Hour)}
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return encode("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, public, private))),
		encode("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private)))
}

func TestOnlyAWholePairReplacesTheOld(t *testing.T) {
	certPath, keyPath := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	write := func(cert, key string) {
		must(0, os.WriteFile(certPath, []byte(cert), 0o600))
		must(0, os.WriteFile(keyPath, []byte(key), 0o600))
	}
	oldCert, oldKey := newPair("old")
	cert, key := newPair("new")
	write(oldCert, oldKey)
	var log strings.Builder
	p := must(Load(certPath, keyPath, slog.New(slog.NewTextHandler(&log, nil))))
	for _, step := range []struct {
		what, cert, key, want string
		polls, warnings       int
	}{
		{"another's key", cert, oldKey, "old", 4, 1},
		{"empty", "", key, "old", 4, 1},
		{"half a chain", cert + oldCert[:100], key, "old", 4, 1},
		{"a chain cut in its marker", cert + oldCert[:7], key, "old", 4, 1},
		{"still being written", cert, key, "old", 1, 0},
		{"whole", cert + oldCert, key, "new", 2, 0},
		{"in one file", oldKey + oldCert, oldKey + oldCert, "old", 2, 0},
	} {
		log.Reset()
		write(step.cert, step.key)
		for range step.polls {
			p.poll()
		}
		got := must(p.Config().GetCertificate(nil)).Leaf.DNSNames[0]
		if got != step.want || strings.Count(log.String(), "WARN") != step.warnings {
			t.Errorf("%s: serves %s, and logged %s", step.what, got, &log)
		}
	}
}
