package trace

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"
)

// The members that servers' JSON logs have, normalised, the most telling first: freshet's,
// Caddy's, nginx's variables, Traefik's, Envoy's, Cloudflare's and Google Cloud's.
var (
	jsonURL    = []string{"requesturi", "uri", "url", "requesturl", "clientrequesturi", "requestpath", "path"}
	jsonQuery  = []string{"args", "querystring", "query"}
	jsonHost   = []string{"httphost", "host", "vhost", "requesthost", "clientrequesthost", "authority"}
	jsonMethod = []string{"method", "requestmethod", "clientrequestmethod"}
	jsonSize   = []string{"bodybytessent", "size", "bytessent", "bytes", "responsesize", "downstreamcontentsize", "edgeresponsebytes"}
	jsonTime   = []string{"ts", "msec", "timeiso8601", "timelocal", "startutc", "starttime", "edgestarttimestamp", "timestamp", "@timestamp", "time"}
	// jsonNested are objects whose members count as the line's own.
	jsonNested = []string{"request", "httprequest", "req", "response"}
)

var (
	errNotJSON = errors.New("it is not a whole JSON object")
	errNoURL   = errors.New(`it has no member such as "uri", "request_uri", "url" or "request"`)
)

// maxSeconds is a Unix time in the year 5138. A larger one is in a smaller unit.
const maxSeconds = 1e11

// members are a line's texts and numbers, by their normalised names.
type members map[string]string

// parseJSON parses a line of a JSON log. The key is the URL, after its host if that is given.
func parseJSON(text []byte) (logEntry, error) {
	var object map[string]any
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if decoder.Decode(&object) != nil {
		return logEntry{}, errNotJSON
	}
	m := members{}
	m.add(object)

	method, url := m.methodAndURL()
	if url == "" {
		return logEntry{}, errNoURL
	}
	if strings.HasPrefix(url, "/") {
		url = strings.ToLower(m.first(jsonHost)) + url
	}
	size, _ := parseNumber([]byte(m.first(jsonSize)), false)
	seconds, err := parseLogTime(m.first(jsonTime))
	return logEntry{url: []byte(url), op: []byte(method), size: int64(min(size, 1<<62)), time: seconds}, err
}

func (m members) add(object map[string]any) {
	nested := map[string]map[string]any{}
	for name, value := range object {
		switch value := value.(type) {
		case string:
			m.set(normalise(name), value)
		case json.Number:
			m.set(normalise(name), value.String())
		case map[string]any:
			nested[normalise(name)] = value
		}
	}
	for _, name := range jsonNested {
		if inner := nested[name]; inner != nil {
			own := members{}
			own.add(inner)
			maps.Copy(m, own)
		}
	}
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
	if method, url = m.first(jsonMethod), m.first(jsonURL); method == "" {
		method = "GET"
	}
	if url == "" {
		url = m["request"]
	}
	if query := m.first(jsonQuery); url != "" && query != "" && !strings.Contains(url, "?") {
		url += "?" + strings.TrimPrefix(query, "?")
	}
	return method, url
}

func parseLogTime(text string) (float64, error) {
	if text == "" {
		return 0, nil
	}
	for _, layout := range []string{time.RFC3339, clfTime, "2006-01-02T15:04:05Z0700"} {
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

// isJSON reports whether a line looks like an object, whether or not it is of a request.
func isJSON(l line) bool {
	rest, opens := bytes.CutPrefix(bytes.TrimSpace(l.text), []byte("{"))
	return opens && bytes.HasPrefix(bytes.TrimSpace(rest), []byte(`"`))
}
