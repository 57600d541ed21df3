package trace

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// The names that logs give their fields, normalised, the most telling first: freshet's, Caddy's,
// nginx's variables, Traefik's, Envoy's, Cloudflare's, Google Cloud's and the W3C's.
var (
	urlNames   = []string{"requesturi", "uri", "url", "requesturl", "clientrequesturi", "csuri", "csuristem", "csurl", "csuripath", "requestpath", "path"}
	queryNames = []string{"args", "querystring", "query", "csuriquery"}
	hostNames  = []string{"httphost", "host", "vhost", "requesthost", "clientrequesthost", "authority", "cshost", "cs(host)"}
	opNames    = slices.Concat([]string{"method", "requestmethod", "clientrequestmethod", "csmethod"}, opRole.names[0])
	sizeNames  = []string{
		"bodybytessent", "size", "bytessent", "bytes", "responsesize", "downstreamcontentsize", "edgeresponsebytes", "scbytes", "objsize", "objectsize",
	}
	timeNames = []string{"ts", "msec", "timeiso8601", "timelocal", "startutc", "starttime", "edgestarttimestamp", "timestamp", "@timestamp", "time"}

	usualNames = slices.Concat(urlNames, queryNames, hostNames, opNames, sizeNames, timeNames, []string{"request", "date"})
)

var errNoURL = errors.New(`it has no field such as "uri", "request_uri", "url" or "request"`)

// maxSeconds is a Unix time in the year 5138. A larger one is in a smaller unit.
const maxSeconds = 1e11

// members are the fields of a log's line, by their normalised names.
type members map[string]string

// choice names the members to read. Where it is empty, the usual names are tried.
type choice struct{ key, size, time, op string }

// choose resolves the column flags, each by find.
func choose(options Options, find func(r role, asked string) (string, error)) (c choice, err error) {
	for _, column := range []struct {
		role  role
		asked string
		name  *string
	}{
		{keyRole, options.KeyColumn, &c.key}, {sizeRole, options.SizeColumn, &c.size},
		{timeRole, options.TimeColumn, &c.time}, {opRole, options.OpColumn, &c.op},
	} {
		if column.asked != "" && err == nil {
			*column.name, err = find(column.role, column.asked)
		}
	}
	return c, err
}

// entry keys a request by its URL, after its host if that is given, unless a key was chosen.
func (m members) entry(c choice) (logEntry, error) {
	op, key := m.methodAndURL()
	if c.op != "" {
		op = m[c.op]
	}
	switch {
	case c.key != "":
		if key = m[c.key]; key == "" {
			return logEntry{}, fmt.Errorf("it has no %s", quote([]byte(c.key)))
		}
	case key == "":
		return logEntry{}, errNoURL
	case strings.HasPrefix(key, "/"):
		key = strings.ToLower(m.first(hostNames)) + key
	}
	sizeText := m.chosen(c.size, sizeNames)
	size, err := parseNumber([]byte(sizeText), false)
	if err != nil && sizeText != "" && c.size != "" {
		return logEntry{}, fmt.Errorf("the size %s %w", quote([]byte(sizeText)), err)
	}
	stamp := m.chosen(c.time, timeNames)
	if isTimeOfDay(stamp) {
		stamp = cmp.Or(m["date"], "1970-01-01") + " " + stamp
	}
	seconds, err := parseLogTime(stamp)
	return logEntry{key: []byte(key), op: []byte(op), size: int64(min(size, maxSize)), time: seconds}, err
}

func isTimeOfDay(stamp string) bool { return strings.IndexByte(stamp, ':') == len("15") }

func (m members) chosen(name string, usual []string) string {
	if name != "" {
		return m[name]
	}
	return m.first(usual)
}

// set keeps the greater of two values that share a name, so that a map's order decides nothing.
func (m members) set(name, value string) {
	if value != "-" {
		m[name] = max(m[name], value)
	}
}

func (m members) first(names []string) string {
	for _, name := range names {
		if m[name] != "" {
			return m[name]
		}
	}
	return ""
}

// methodAndURL prefers the request line, since nginx's $uri is rewritten and lacks the query.
func (m members) methodAndURL() (method, url string) {
	if line := strings.Fields(m["request"]); len(line) > 1 {
		return line[0], line[1]
	}
	if method, url = m.first(opNames), m.first(urlNames); method == "" {
		method = "GET"
	}
	if url == "" {
		url = m["request"]
	}
	if query := m.first(queryNames); url != "" && query != "" && !strings.Contains(url, "?") {
		url += "?" + strings.TrimPrefix(query, "?")
	}
	return method, url
}

func parseLogTime(text string) (float64, error) {
	if text == "" {
		return 0, nil
	}
	for _, layout := range []string{time.RFC3339, time.DateTime, clfTime, "2006-01-02T15:04:05Z0700"} {
		if t, err := time.Parse(layout, text); err == nil {
			return unixSeconds(t), nil
		}
	}
	seconds, err := parseTime([]byte(text), false)
	if err != nil {
		return 0, fmt.Errorf("the time %s %w", quote([]byte(text)), errNotTime)
	}
	for seconds > maxSeconds {
		seconds /= 1000
	}
	return seconds, nil
}
