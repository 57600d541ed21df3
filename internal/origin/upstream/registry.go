package upstream

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"
)

const (
	defaultTagLifetime = 30 * time.Second
	// staleIfError is how long past its lifetime a tag or a list stands in for a registry that is down.
	staleIfError    = 24 * time.Hour
	missingLifetime = 5 * time.Second
	forEver         = "max-age=31536000, immutable"

	maxManifestBytes = 4 << 20
	// manifestTime bounds all that is done for one manifest, since nobody sees its body arrive.
	manifestTime       = 2 * time.Minute
	maxRepositoryBytes = 255

	manifestTypes = "application/vnd.oci.image.index.v1+json, application/vnd.oci.image.manifest.v1+json, " +
		"application/vnd.docker.distribution.manifest.list.v2+json, application/vnd.docker.distribution.manifest.v2+json, " +
		"application/vnd.oci.artifact.manifest.v1+json, */*"
)

// The grammar of the OCI distribution specification.
const component = `[a-z0-9]+(?:(?:\.|_|__|-+)[a-z0-9]+)*`

var (
	pullPath = regexp.MustCompile(`^/v2/(` + component + `(?:/` + component + `)*)/(manifests|blobs|tags|referrers)/([^/]+)$`)
	tagForm  = regexp.MustCompile(`^[a-zA-Z0-9_][a-zA-Z0-9._-]{0,127}$`)
	nextLink = regexp.MustCompile(`<([^>]*)>[^<]*;\s*rel="?next\b`)
)

// registry is an origin that is an OCI registry.
type registry struct {
	client      *client
	base        base
	credentials credentialSource
	tagLifetime time.Duration
	tokens      *tokens
	challenge   atomic.Pointer[challenge] // the last one
}

// pull is a target that the specification has for pulling.
type pull struct {
	repository, kind, reference string
	query                       string // of a list, from its question mark
}

func (p pull) path() string { return "/v2/" + p.repository + "/" + p.kind + "/" + p.reference }

func parsePull(target string) (p pull, ok bool) {
	path, query, _ := strings.Cut(target, "?")
	m := pullPath.FindStringSubmatch(path)
	if m == nil || len(m[1]) > maxRepositoryBytes {
		return p, false
	}
	p = pull{repository: m[1], kind: m[2], reference: unescape(m[3])} // some clients escape a digest's colon
	if query != "" && (p.kind == "tags" || p.kind == "referrers") {
		p.query = "?" + query
	}
	if p.kind == "tags" {
		return p, p.reference == "list"
	}
	return p, digest(p.reference).valid() || p.kind == "manifests" && tagForm.MatchString(p.reference)
}

func (r *registry) Get(ctx context.Context, target string, header http.Header) (*Response, error) {
	if _, err := r.base.locate(target); err != nil {
		return nil, err
	}
	var response *Response
	var err error
	switch p, ok := parsePull(target); {
	case target == "/v2/":
		response = buffered(http.StatusOK, http.Header{"Content-Type": {"application/json"}, "Cache-Control": {r.changing()}}, []byte("{}"))
	case !ok:
		response = refusal(http.StatusNotFound, "UNSUPPORTED", "only manifests, blobs, tags and referrers can be pulled here")
	case p.kind == "manifests":
		response, err = r.manifest(ctx, p, header)
	case p.kind == "blobs":
		response, err = r.blob(ctx, p, header)
	default:
		response, err = r.list(ctx, p)
	}
	if errors.Is(err, errDenied) {
		return refusal(http.StatusForbidden, "DENIED", errDenied.Error()), nil
	}
	return response, err
}

func (r *registry) manifest(ctx context.Context, p pull, header http.Header) (*Response, error) {
	ctx, cancel := context.WithTimeout(ctx, manifestTime)
	defer cancel()
	accept, want := manifestTypes, digest(p.reference)
	byTag := !want.valid()
	if byTag {
		accept = cmp.Or(strings.Join(header["Accept"], ", "), accept)
	}
	fieldsOf := func(d digest) http.Header {
		h := immutable(d)
		if byTag {
			h["Cache-Control"], h["Vary"] = []string{r.changing()}, []string{"Accept"}
		}
		return h
	}
	asked := http.Header{"Accept": {accept}}
	stated := func(x *exchange) digest {
		if byTag {
			return digest(x.fields.Get("Docker-Content-Digest"))
		}
		return want
	}
	if header.Get("If-None-Match") != "" { // Docker Hub counts no HEAD as a pull
		x, err := r.send(ctx, http.MethodHead, p, asked)
		if err != nil {
			return nil, err
		}
		x.discard()
		if d := stated(x); x.status == http.StatusOK && holds(header, d) {
			return notModified(fieldsOf(d), d), nil
		}
	}
	x, err := r.send(ctx, http.MethodGet, p, asked)
	if err != nil {
		return nil, err
	}
	if x.status != http.StatusOK {
		return r.failed(p, x)
	}
	data, err := x.readAll("the manifest", maxManifestBytes)
	if err != nil {
		return nil, err
	}
	want = stated(x)
	h := want.newHash()
	h.Write(data)
	d, mediaType := digestOf(h), cmp.Or(x.fields.Get("Content-Type"), "application/json")
	switch {
	case strings.HasPrefix(mediaType, "text/html"):
		return nil, errors.New("it sends a web page for a manifest; check that the origin's URL is a registry's")
	case want.valid() && d != want:
		return nil, want.mismatch()
	case holds(header, d):
		return notModified(fieldsOf(d), d), nil
	}
	response := buffered(http.StatusOK, fieldsOf(d), data)
	response.Digest = string(d)
	response.Header.Set("Content-Type", mediaType)
	if byTag {
		p.reference = string(d)
		response.Alias, response.AliasHeader = p.path(), immutable(d)
		response.AliasHeader.Set("Content-Type", mediaType)
	}
	return response, nil
}

func (r *registry) blob(ctx context.Context, p pull, header http.Header) (*Response, error) {
	d := digest(p.reference)
	if holds(header, d) {
		x, err := r.send(ctx, http.MethodHead, p, nil)
		if err != nil {
			return nil, err
		}
		if x.discard(); x.status == http.StatusOK {
			return notModified(immutable(d), d), nil
		}
	}
	// Conditions stay behind: the bytes cannot change, and storage has entity tags of its own.
	asked := http.Header{"Accept-Encoding": {"identity"}}
	if span := header.Get("Range"); span != "" {
		asked.Set("Range", span)
	}
	x, err := r.send(ctx, http.MethodGet, p, asked)
	if err != nil {
		return nil, err
	}
	response := &Response{Status: x.status, Header: immutable(d), Length: x.length, Body: x.body, Digest: string(d)}
	response.Header.Set("Content-Type", "application/octet-stream")
	switch {
	case x.status == http.StatusPartialContent:
		copyFields(response.Header, x.fields, "Content-Range")
	case x.status != http.StatusOK:
		return r.failed(p, x)
	case x.length == 0 && digestOf(d.newHash()) != d: // nobody need read an empty body
		x.discard()
		return nil, d.mismatch()
	default:
		response.Body = &verifiedBody{ReadCloser: x.body, want: d, hash: d.newHash(), left: x.length}
	}
	return response, nil
}

// list gets a page of tags or of referrers.
func (r *registry) list(ctx context.Context, p pull) (*Response, error) {
	x, err := r.send(ctx, http.MethodGet, p, http.Header{"Accept-Encoding": {"identity"}})
	if err != nil {
		return nil, err
	}
	if x.status != http.StatusOK {
		return r.failed(p, x)
	}
	h := http.Header{"Cache-Control": {r.changing()}}
	copyFields(h, x.fields, "Content-Type", "Oci-Filters-Applied")
	if m := nextLink.FindStringSubmatch(strings.Join(x.fields["Link"], ", ")); m != nil {
		// The query says which page. The rest may be a name of the registry's that only it knows.
		if next, err := url.Parse(m[1]); err == nil && next.RawQuery != "" {
			h.Set("Link", "<"+p.path()+"?"+next.RawQuery+`>; rel="next"`)
		}
	}
	return &Response{Status: x.status, Header: h, Length: x.length, Body: x.body}, nil
}

// failed restates an error's response. Its own body may quote a token or a signed URL.
func (r *registry) failed(p pull, x *exchange) (*Response, error) {
	x.discard()
	response := refusal(x.status, "UNKNOWN", fmt.Sprintf("the registry answers with status %d", x.status))
	switch {
	case x.status == http.StatusNotFound:
		code := cmp.Or(map[string]string{"manifests": "MANIFEST_UNKNOWN", "blobs": "BLOB_UNKNOWN"}[p.kind], "NAME_UNKNOWN")
		response = refusal(x.status, code, "the registry does not have it")
		response.Header.Set("Cache-Control", maxAge(min(missingLifetime, r.tagLifetime)))
		if p.kind == "manifests" && !digest(p.reference).valid() {
			response.Header.Set("Vary", "Accept")
		}
	case x.status == http.StatusTooManyRequests:
		response = refusal(x.status, "TOOMANYREQUESTS", "the registry limits the front's pulls; try again later")
	case x.status == http.StatusUnauthorized || x.status == http.StatusForbidden:
		if r.base.sharesHost(x.url) {
			return nil, errDenied
		}
		return nil, fmt.Errorf("the host that the registry redirects to refuses with status %d", x.status)
	case x.status < http.StatusBadRequest:
		return nil, fmt.Errorf("it answers with status %d; check that the origin's URL is a registry's", x.status)
	}
	copyFields(response.Header, x.fields, "Retry-After", "Content-Range")
	return response, nil
}

// changing is the Cache-Control of what a push may change.
func (r *registry) changing() string {
	return fmt.Sprintf("%s, stale-if-error=%d", maxAge(r.tagLifetime), staleIfError/time.Second)
}

func immutable(d digest) http.Header {
	return http.Header{"Cache-Control": {forEver}, "Docker-Content-Digest": {string(d)}, "Etag": {d.etag()}}
}

// holds reports whether a request says that its sender has the content with a digest.
func holds(request http.Header, d digest) bool {
	return d.valid() && strings.Contains(strings.Join(request["If-None-Match"], ","), d.etag())
}

func notModified(h http.Header, d digest) *Response {
	return &Response{Status: http.StatusNotModified, Header: h, Body: http.NoBody, Digest: string(d)}
}

func buffered(status int, h http.Header, body []byte) *Response {
	return &Response{Status: status, Header: h, Length: int64(len(body)), Body: io.NopCloser(bytes.NewReader(body))}
}

// refusal is an error in the specification's form. The message is plain ASCII.
func refusal(status int, code, message string) *Response {
	h := http.Header{"Content-Type": {"application/json"}, "Cache-Control": {"no-store"}}
	return buffered(status, h, fmt.Appendf(nil, `{"errors":[{"code":%q,"message":%q}]}`+"\n", code, message))
}

func copyFields(to, from http.Header, names ...string) {
	for _, name := range names {
		if values := from[name]; len(values) > 0 {
			to[name] = values
		}
	}
}
