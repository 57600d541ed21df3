// Package certfile keeps a TLS certificate in step with its PEM files.
package certfile

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"time"
)

const (
	// pollInterval is how often the files are read. Comparing their content sees every way
	// to replace them, such as a swapped link to their folder, which events and times miss.
	pollInterval = time.Second
	maxFileSize  = 1 << 20
)

// Pair is a certificate chain and its key.
type Pair struct {
	certPath, keyPath string
	log               *slog.Logger
	current           atomic.Pointer[tls.Certificate]

	seen, tried snapshot // at the last poll, and the last that was loaded or refused
}

// snapshot is the files' content, or why they could not be read.
type snapshot struct{ cert, key, failure string }

// Load reads a pair. The two paths may be the same.
func Load(certPath, keyPath string, log *slog.Logger) (*Pair, error) {
	p := &Pair{certPath: certPath, keyPath: keyPath, log: log}
	p.seen = p.read()
	if err := p.use(p.seen); err != nil {
		return nil, err
	}
	return p, nil
}

// Config gives each handshake the newest good certificate.
func (p *Pair) Config() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return p.current.Load(), nil },
	}
}

// Expires is when the certificate in use does.
func (p *Pair) Expires() time.Time { return p.current.Load().Leaf.NotAfter }

// Follow loads the files whenever they have changed, until ctx ends.
func (p *Pair) Follow(ctx context.Context) {
	for ticks := time.Tick(pollInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			p.poll()
		}
	}
}

// poll waits for the files to read the same twice, since a chain that is still being
// written is valid after each of its certificates.
func (p *Pair) poll() {
	before := p.seen
	if p.seen = p.read(); p.seen != before || p.seen == p.tried {
		return
	}
	if err := p.use(p.seen); err != nil {
		p.log.Warn("the TLS files have changed and cannot be used, so the old certificate stays", "err", err, "expires", p.Expires())
	}
}

func (p *Pair) use(s snapshot) error {
	p.tried = s
	switch {
	case s.failure != "":
		return errors.New(s.failure)
	case cutShort(s.cert):
		return fmt.Errorf("%s has a PEM block that is cut short or damaged", p.certPath)
	}
	cert, err := tls.X509KeyPair([]byte(s.cert), []byte(s.key))
	if err != nil {
		return fmt.Errorf("certificate %s with key %s: %w", p.certPath, p.keyPath, err)
	}
	p.current.Store(&cert)
	leaf := cert.Leaf
	p.log.Info("loaded the TLS certificate", "file", p.certPath, "names", leaf.DNSNames, "expires", leaf.NotAfter)
	if now := time.Now(); now.After(leaf.NotAfter) || now.Before(leaf.NotBefore) {
		p.log.Warn("the TLS certificate is not valid now, so clients will refuse it", "from", leaf.NotBefore, "until", leaf.NotAfter)
	}
	return nil
}

// cutShort finds what crypto/tls passes over, which would leave a chain without its intermediates.
func cutShort(text string) bool {
	blocks := 0
	block, rest := pem.Decode([]byte(text))
	for ; block != nil; block, rest = pem.Decode(rest) {
		blocks++
	}
	return blocks != strings.Count(text, "-----BEGIN") || strings.HasPrefix(strings.TrimSpace(string(rest)), "-")
}

func (p *Pair) read() (s snapshot) {
	var err error
	if s.cert, err = readFile(p.certPath); err == nil {
		s.key, err = readFile(p.keyPath)
	}
	if err != nil {
		return snapshot{failure: err.Error()}
	}
	return s
}

func readFile(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxFileSize) {
		return "", fmt.Errorf("%s is not a regular file of up to %d bytes", path, maxFileSize)
	}
	text, err := os.ReadFile(path)
	return strings.TrimPrefix(string(text), "\ufeff"), err
}
