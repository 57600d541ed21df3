package upstream

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
)

// redact gives the cause of a transport's error in words of our own. The error's may name addresses
// and quote what was sent or received, and every member may come to read them.
func redact(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if errors.Is(err, errPrivate) {
		return errPrivate
	}
	if e, ok := errors.AsType[net.Error](err); ok && e.Timeout() {
		return fmt.Errorf("no answer came in time: %w", context.DeadlineExceeded)
	}
	if e, ok := errors.AsType[syscall.Errno](err); ok {
		return fmt.Errorf("%w; check that the server runs and that the front can reach it", e)
	}
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the server closed the connection early: %w", io.ErrUnexpectedEOF)
	case is[*net.DNSError](err):
		return errors.New("the server's name does not resolve; check the origin's URL and the front's DNS")
	case is[x509.UnknownAuthorityError](err):
		return errors.New("the server's certificate is from an unknown authority; add that to the front's trusted certificates")
	case is[*tls.CertificateVerificationError](err):
		return errors.New("the server's certificate has expired or is not valid for its name; check it, and the front's clock")
	case is[tls.RecordHeaderError](err):
		return errors.New("the server does not speak TLS; check the scheme and the port of the origin's URL")
	case strings.Contains(err.Error(), "tls: "):
		return errors.New("TLS with the server failed; check which versions it takes, and that it needs no client certificate")
	case strings.Contains(err.Error(), "headers exceeded"), strings.Contains(err.Error(), "header list larger"):
		return fmt.Errorf("the response's header is larger than the limit of %d KiB", maxHeaderBytes>>10)
	}
	return errors.New("the exchange broke off or was no valid HTTP; check the origin's URL, and any proxy of the front's")
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

type redactedBody struct {
	io.ReadCloser
	ctx context.Context
}

func (b redactedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // an error that wraps it may hold a secret
		err = redact(b.ctx, err)
	}
	return n, err
}
