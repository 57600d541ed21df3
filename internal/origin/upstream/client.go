package upstream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// waitTime bounds each of dialling, the TLS handshake and the wait for a header.
	waitTime = 30 * time.Second
	// lookupTime bounds the look-up of a name that a proxy will dial.
	lookupTime     = 2 * time.Second
	maxHeaderBytes = 64 << 10
	maxIdle        = 512
	maxRedirects   = 10
	// An unwanted body is read for this long, and this far, to keep its connection.
	discardTime  = time.Second
	discardBytes = 16 << 10
)

// client sends single requests. It follows no redirect, keeps no cookie and decompresses nothing.
type client struct {
	network
	// The pools are apart so that a connection made for one who may reach private addresses is
	// never lent to one who may not.
	anywhere, publicOnly *http.Transport
}

func newClient(n network) *client {
	c := &client{network: n, anywhere: newTransport(nil)}
	c.anywhere.Proxy = n.proxy
	c.publicOnly = newTransport(func(_, address string, _ syscall.RawConn) error {
		if a, err := netip.ParseAddrPort(address); err != nil || n.private(a) {
			return errPrivate
		}
		return nil
	})
	return c
}

func newTransport(control func(network, address string, _ syscall.RawConn) error) *http.Transport {
	return &http.Transport{
		DialContext:         (&net.Dialer{Timeout: waitTime, Control: control}).DialContext,
		TLSHandshakeTimeout: waitTime, ResponseHeaderTimeout: waitTime, MaxResponseHeaderBytes: maxHeaderBytes,
		MaxIdleConns: maxIdle, MaxIdleConnsPerHost: maxIdle, IdleConnTimeout: 90 * time.Second,
		DisableCompression: true, ForceAttemptHTTP2: true,
		HTTP2: &http.HTTP2Config{SendPingTimeout: waitTime},
	}
}

type request struct {
	method        string
	url           *url.URL
	header        http.Header
	authorization string
	form          url.Values
	// publicOnly is set once a public server has had a say in the URL.
	publicOnly bool
}

// exchange is a request with its response.
type exchange struct {
	request
	status int
	fields http.Header
	length int64
	body   io.ReadCloser
	// public reports whether the server, or one that led to it, has a public address.
	public func() bool
}

func (c *client) send(ctx context.Context, r request) (*exchange, error) {
	var private atomic.Bool
	req, err := r.build(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(got httptrace.GotConnInfo) {
		a, err := netip.ParseAddrPort(got.Conn.RemoteAddr().String())
		private.Store(err == nil && c.private(a))
	}}))
	if err != nil {
		return nil, err
	}
	proxy, err := c.proxy(req)
	if err != nil {
		return nil, errors.New("the front's proxy is set wrongly; check its HTTP_PROXY and HTTPS_PROXY")
	}
	if u := req.URL; u.RawPath != "" && u.EscapedPath() != u.RawPath {
		if u.Opaque = u.RawPath; proxy != nil && u.Scheme == "http" {
			u.Opaque = "//" + u.Host + u.RawPath
		}
	}
	transport := c.anywhere
	if r.publicOnly && proxy == nil {
		transport = c.publicOnly
	} else if r.publicOnly {
		if some, _ := c.privateBehindProxy(ctx, r.url); some {
			return nil, errPrivate
		}
	}
	resp, err := transport.RoundTrip(req) //nolint:bodyclose // the caller closes it
	if err != nil {
		return nil, redact(ctx, err)
	}
	x := &exchange{request: r, status: resp.StatusCode, fields: resp.Header, length: resp.ContentLength, body: redactedBody{resp.Body, ctx}}
	if x.status < http.StatusOK || x.status > 599 {
		_ = x.body.Close()
		return nil, fmt.Errorf("it answers with status %d, which cannot be passed on", x.status)
	}
	x.public = func() bool {
		if r.publicOnly || proxy == nil {
			return r.publicOnly || !private.Load()
		}
		_, all := c.privateBehindProxy(ctx, r.url)
		return !all
	}
	return x, nil
}

func (r request) build(ctx context.Context) (*http.Request, error) {
	var body io.Reader
	if r.form != nil {
		body = strings.NewReader(r.form.Encode())
	}
	req, err := http.NewRequestWithContext(ctx, r.method, "", body)
	if err != nil {
		return nil, err
	}
	u := *r.url
	u.User, req.URL = nil, &u
	maps.Copy(req.Header, r.header)
	dropHopByHop(req.Header)
	req.Header.Del("Cookie")
	req.Header.Del("Authorization")
	if r.authorization != "" {
		req.Header.Set("Authorization", r.authorization)
	}
	if r.form != nil {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	if req.Header.Get("User-Agent") == "" { // a client's own is sent if the origin varies with it
		req.Header.Set("User-Agent", "freshet")
	}
	req.Header.Set("Via", "1.1 freshet")
	return req, nil
}

// follow sends a request, and follows redirects for as long as wanted says so. The authorization
// goes along only until a redirect leaves home.
func (c *client) follow(ctx context.Context, r request, home base, wanted func(from *exchange, to *url.URL) (bool, error)) (*exchange, error) {
	for followed := 0; ; followed++ {
		x, err := c.send(ctx, r)
		if err != nil || !x.redirects() {
			return x, err
		}
		to, err := x.location()
		var onward bool
		if err == nil {
			if onward, err = wanted(x, to); err == nil && !onward {
				return x, nil
			}
		}
		x.discard()
		if err != nil {
			return nil, err
		}
		if followed == maxRedirects {
			return nil, fmt.Errorf("it redirects more than %d times; look for a loop at the origin", maxRedirects)
		}
		if _, inside := home.targetOf(to); !inside {
			r.authorization = ""
		}
		r.url, r.publicOnly = to, x.public()
	}
}

func (x *exchange) redirects() bool {
	switch x.status {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return x.fields.Get("Location") != ""
	}
	return false
}

// location returns where the Location field points, without userinfo.
func (x *exchange) location() (*url.URL, error) {
	to, err := x.url.Parse(strings.ReplaceAll(x.fields.Get("Location"), " ", "%20"))
	if err != nil || to.Scheme != "http" && to.Scheme != "https" || to.Hostname() == "" {
		return nil, errors.New("it redirects to what is no HTTP URL")
	}
	to.User = nil
	return to, nil
}

func (x *exchange) discard() {
	defer time.AfterFunc(discardTime, func() { _ = x.body.Close() }).Stop()
	_, _ = io.CopyN(io.Discard, x.body, discardBytes)
	_ = x.body.Close()
}

// readAll returns the body, of a thing that may have up to limit bytes, and closes it.
func (x *exchange) readAll(thing string, limit int64) ([]byte, error) {
	defer func() { _ = x.body.Close() }()
	data, err := io.ReadAll(io.LimitReader(x.body, limit+1))
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d KiB", thing, limit>>10)
	}
	return data, err
}
