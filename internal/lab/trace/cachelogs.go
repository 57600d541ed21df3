package trace

import (
	"bytes"
	"errors"
	"slices"
	"strconv"
	"strings"
)

var (
	errNotSquid   = errors.New("it is not of the form TIME ELAPSED CLIENT CODE/STATUS SIZE METHOD URL USER PEER TYPE")
	errNoObject   = errors.New("it is a tunnel or a broken request, and names no object")
	errNotTwitter = errors.New("it is not of the form TIME,KEY,KEY SIZE,VALUE SIZE,CLIENT,OPERATION,TTL")
)

func parseCount(text []byte) (int64, bool) {
	n, err := strconv.ParseUint(string(bytes.TrimSpace(text)), 10, 53)
	return int64(n), err == nil
}

// parseSquid parses Squid's native log. It wants a field after the URL, which shows that to be whole.
func parseSquid(text []byte) (logEntry, error) {
	fields := bytes.Fields(text)
	if len(fields) < 8 {
		return logEntry{}, errNotSquid
	}
	seconds, timed := parseFinite(fields[0])
	_, status, _ := bytes.Cut(fields[3], []byte("/"))
	_, coded := parseCount(status)
	size, sized := parseCount(fields[4])
	entry := logEntry{key: fields[6], op: fields[5], size: size, time: seconds}
	switch {
	case !timed || !coded || !sized || isDigit(fields[3][0]):
		return logEntry{}, errNotSquid
	case string(entry.op) == "CONNECT", bytes.HasPrefix(entry.key, []byte("error:")):
		return logEntry{}, errNoObject
	case bytes.HasSuffix(entry.key, []byte("?")):
		entry.doubt = "Squid left out its query, so different URLs may share a key; set strip_query_terms off"
	}
	return entry, nil
}

func isSquid(l line) bool {
	_, err := parseSquid(l.text)
	return !errors.Is(err, errNotSquid)
}

// parseTwitter parses a line of Twitter's cache traces. A key may hold commas, and is not
// quoted, so the fields after it are counted from the end. An object's size includes its key.
func parseTwitter(text []byte) (logEntry, error) {
	const afterKey = 5
	comma := []byte(",")
	fields := bytes.Split(text, comma)
	end := len(fields) - afterKey
	if end < 2 {
		return logEntry{}, errNotTwitter
	}
	key := unquoteWhole(bytes.TrimSpace(bytes.Join(fields[1:end], comma)))
	seconds, timed := parseFinite(bytes.TrimSpace(fields[0]))
	keySize, hasKeySize := parseCount(fields[end])
	valueSize, hasValueSize := parseCount(fields[end+1])
	_, hasTTL := parseFinite(bytes.TrimSpace(fields[end+4]))
	if len(key) == 0 || !timed || !hasKeySize || !hasValueSize || !hasTTL {
		return logEntry{}, errNotTwitter
	}
	return logEntry{key: key, op: bytes.TrimSpace(fields[end+3]), size: keySize + valueSize, time: seconds}, nil
}

var memcachedOps = []string{"get", "gets", "set", "add", "replace", "cas", "append", "prepend", "delete", "incr", "decr"}

// isTwitterTrace leaves a table of the same shape to its header, or if it is wider, to the user.
func isTwitterTrace(head []line) bool {
	exact := slices.ContainsFunc(head, func(l line) bool { return bytes.Count(l.text, []byte(",")) == 6 })
	return exact && !hasOtherHeader(head[0]) && mostAre(head, func(l line) bool {
		entry, err := parseTwitter(l.text)
		return err == nil && slices.Contains(memcachedOps, string(entry.op))
	})
}

// hasOtherHeader reports whether l names seven columns, of which the second is not the key.
func hasOtherHeader(l line) bool {
	r, _ := separator(',').split(nil, l.text)
	return len(r) == 7 && !r.hasNumber() && !strings.HasSuffix(normalise(string(r[1])), "key")
}
