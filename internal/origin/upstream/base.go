package upstream

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"unicode"
)

const dockerHub = "registry-1.docker.io"

// base is an origin's URL. Its path is escaped, and has no slash at its end.
type base struct{ scheme, host, path string }

// CheckURL says why a URL cannot be an origin's. The error does not repeat the URL, which may hold a secret.
func CheckURL(url string) error {
	_, err := parseBase(url)
	return err
}

func parseBase(text string) (base, error) {
	if text == "docker.io" {
		text = "https://docker.io"
	}
	u, err := url.Parse(text)
	switch {
	case err == nil && u.User != nil, err != nil && strings.Contains(text, "@"):
		return base{}, errors.New("the origin's URL has a user or a password; leave them out, and put user:password in a credentials file")
	case strings.ContainsAny(text, "?#"):
		return base{}, errors.New("the origin's URL has a query or a fragment; end it before the ? or #, and put any token in a credentials file")
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return base{}, errors.New("the origin's URL is no HTTP URL; write it as https://HOST[:PORT][/PATH], or with http://")
	}
	if port, err := strconv.ParseUint(portOf(u), 10, 16); err != nil || port == 0 {
		return base{}, errors.New("the origin's URL has no valid port; give one from 1 to 65535, or none")
	}
	b := base{u.Scheme, u.Host, strings.TrimRight(u.EscapedPath(), "/")}
	if checkPath(b.path+"/") != nil || strings.Contains(b.path+"/", "/./") {
		return base{}, errors.New("the path of the origin's URL has a dot segment or starts with //; write the path that it stands for")
	}
	return b, nil
}

// ofRegistry takes a registry's URL as people write it.
func (b base) ofRegistry() base {
	b.host, b.path = registryHost(b.host), strings.TrimSuffix(b.path, "/v2")
	return b
}

func registryHost(host string) string {
	if host = strings.ToLower(host); host == "docker.io" || host == "index.docker.io" {
		return dockerHub
	}
	return host
}

// locate returns a target's URL. Its RawPath is the bytes to send, even if package url would escape them.
func (b base) locate(target string) (*url.URL, error) {
	if strings.ContainsFunc(target, func(r rune) bool { return r <= ' ' || r == unicode.MaxASCII }) {
		return nil, fmt.Errorf("%w: it has a space or a control character; escape it", ErrOutside)
	}
	path, query, hasQuery := strings.Cut(target, "?")
	if err := checkPath(path); err != nil {
		return nil, err
	}
	path = b.path + path
	return &url.URL{Scheme: b.scheme, Host: b.host, Path: unescape(path), RawPath: path, RawQuery: query, ForceQuery: hasQuery}, nil
}

// targetOf returns the target for a URL, if it is inside b.
func (b base) targetOf(u *url.URL) (string, bool) {
	own := &url.URL{Scheme: b.scheme, Host: b.host}
	path, below := strings.CutPrefix(cmp.Or(u.EscapedPath(), "/"), b.path)
	if u.Scheme != b.scheme || nameOf(u) != nameOf(own) || portOf(u) != portOf(own) || !below || checkPath(path) != nil {
		return "", false
	}
	if u.RawQuery != "" || u.ForceQuery {
		path += "?" + u.RawQuery
	}
	return path, true
}

// sharesHost reports whether a URL is on b's server. Ports 80 and 443 of one name count as one server.
func (b base) sharesHost(u *url.URL) bool {
	own := &url.URL{Scheme: b.scheme, Host: b.host}
	usual := func(u *url.URL) bool { return portOf(u) == "80" || portOf(u) == "443" }
	return nameOf(u) == nameOf(own) && (portOf(u) == portOf(own) || usual(u) && usual(own))
}

func nameOf(u *url.URL) string { return strings.TrimSuffix(strings.ToLower(u.Hostname()), ".") }

func portOf(u *url.URL) string {
	switch {
	case u.Port() != "":
		return cmp.Or(strings.TrimLeft(u.Port(), "0"), "0")
	case u.Scheme == "https":
		return "443"
	}
	return "80"
}

// maxEscapings is how many times over a path may be escaped.
const maxEscapings = 8

// lookalikes is what some servers take for a dot or a slash: a backslash, overlong UTF-8, IIS's
// escapes and the full-width forms.
var lookalikes = strings.NewReplacer(
	`\`, "/", "\xc0\xae", ".", "\xc0\xaf", "/", "\xc1\x9c", "/", "\xe0\x80\xae", ".", "\xe0\x80\xaf", "/",
	"%u002e", ".", "%u002E", ".", "%u002f", "/", "%u002F", "/", "%u005c", "/", "%u005C", "/",
	"\uff0e", ".", "\uff0f", "/", "\uff3c", "/",
)

// checkPath refuses an escaped path that any server, or chain of servers, might read as going up.
func checkPath(path string) error {
	if !strings.HasPrefix(path, "/") || strings.HasPrefix(path, "//") {
		return fmt.Errorf("%w: start it with one slash", ErrOutside)
	}
	if strings.ContainsAny(path, `\#`) {
		return fmt.Errorf("%w: it has a backslash or a #; escape it", ErrOutside)
	}
	for range maxEscapings + 1 {
		plainer := unescape(path)
		if plainer != path {
			path = plainer
			continue
		}
		if strings.Contains(path, "\x00") {
			return fmt.Errorf("%w: it has a NUL; leave it out", ErrOutside)
		}
		for segment := range strings.SplitSeq(lookalikes.Replace(path), "/") {
			if goesUp(segment) {
				return fmt.Errorf("%w: it has a .. segment; ask for the path that it stands for", ErrOutside)
			}
		}
		return nil
	}
	return fmt.Errorf("%w: it is escaped more than %d times over; escape it once", ErrOutside, maxEscapings)
}

// goesUp allows for servers that drop a segment's parameters, or the spaces and dots around it.
func goesUp(segment string) bool {
	if end := strings.IndexAny(segment, ";?#"); end >= 0 {
		segment = segment[:end]
	}
	blank := func(r rune) bool { return r <= ' ' }
	return strings.Count(segment, ".") >= 2 && !strings.ContainsFunc(segment, func(r rune) bool { return r != '.' && !blank(r) })
}

// unescape undoes one escaping, and leaves a % that starts no escape.
func unescape(path string) string {
	if !strings.Contains(path, "%") {
		return path
	}
	plain := make([]byte, 0, len(path))
	for i := 0; i < len(path); i++ {
		c := path[i]
		if c == '%' && i+2 < len(path) {
			if n, err := strconv.ParseUint(path[i+1:i+3], 16, 8); err == nil {
				c, i = byte(n), i+2
			}
		}
		plain = append(plain, c)
	}
	return string(plain)
}
