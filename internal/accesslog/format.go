package accesslog

import (
	"fmt"
	"net"
	"net/http"
	"strconv"
	"time"
	"unicode/utf8"
)

// maxField is how many bytes of each of a client's texts are logged.
const maxField = 8 << 10

// Format is how an entry is written, as one line.
type Format string

// The formats, as users name them.
const (
	Combined Format = "combined"
	JSON     Format = "json"
)

// ParseFormat takes the empty text for [Combined].
func ParseFormat(text string) (Format, error) {
	switch f := Format(text); f {
	case "":
		return Combined, nil
	case Combined, JSON:
		return f, nil
	}
	return "", fmt.Errorf("an access log has no format %q; try %s or %s", text, Combined, JSON)
}

// Entry is a request and what came of it.
type Entry struct {
	Request    *http.Request
	Start      time.Time
	Duration   time.Duration
	Status     int
	Bytes      int64  // of the body, as it was sent
	Version    string // of the name, if it was of one
	FromMemory bool
	Aborted    bool // the gateway broke the answer off
}

func (f Format) appendLine(b []byte, e *Entry) []byte {
	if f == JSON {
		return appendJSON(b, e)
	}
	return appendCombined(b, e)
}

func appendCombined(b []byte, e *Entry) []byte {
	r := e.Request
	b = appendEscaped(b, clientOf(r))
	b = e.Start.AppendFormat(append(b, " - - ["...), "02/Jan/2006:15:04:05 -0700")
	b = appendEscaped(append(b, `] "`...), r.Method)
	b = appendEscaped(append(b, ' '), r.RequestURI)
	b = appendEscaped(append(b, ' '), r.Proto)
	b = strconv.AppendInt(append(b, `" `...), int64(e.Status), 10)
	b = strconv.AppendInt(append(b, ' '), e.Bytes, 10)
	b = appendEscaped(append(b, ` "`...), r.Referer())
	b = appendEscaped(append(b, `" "`...), r.UserAgent())
	return append(b, "\"\n"...)
}

// appendJSON leaves out the members that would be empty.
func appendJSON(b []byte, e *Entry) []byte {
	r := e.Request
	b = append(e.Start.UTC().AppendFormat(append(b, `{"time":"`...), "2006-01-02T15:04:05.000Z"), '"')
	b = appendMember(b, `,"remote_addr":"`, clientOf(r))
	b = appendMember(b, `,"method":"`, r.Method)
	b = appendMember(b, `,"host":"`, r.Host)
	b = appendMember(b, `,"uri":"`, r.RequestURI)
	b = appendMember(b, `,"proto":"`, r.Proto)
	b = strconv.AppendInt(append(b, `,"status":`...), int64(e.Status), 10)
	b = strconv.AppendInt(append(b, `,"size":`...), e.Bytes, 10)
	b = strconv.AppendFloat(append(b, `,"duration":`...), e.Duration.Seconds(), 'f', 6, 64)
	b = strconv.AppendBool(append(b, `,"from_memory":`...), e.FromMemory)
	if e.Aborted {
		b = append(b, `,"aborted":true`...)
	}
	b = appendMember(b, `,"version":"`, e.Version)
	b = appendMember(b, `,"referer":"`, r.Referer())
	b = appendMember(b, `,"user_agent":"`, r.UserAgent())
	if chain := r.Header["X-Forwarded-For"]; len(chain) > 0 {
		b = appendMember(b, `,"forwarded_for":"`, chain[len(chain)-1]) // the nearest proxy's
	}
	return append(b, "}\n"...)
}

func clientOf(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host
}

const hex = "0123456789ABCDEF"

// appendEscaped escapes as nginx does, so that text can neither end its field nor command a terminal.
func appendEscaped(b []byte, text string) []byte {
	if text == "" {
		return append(b, '-')
	}
	for i := range min(len(text), maxField) {
		if c := text[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			b = append(b, '\\', 'x', hex[c>>4], hex[c&15])
		} else {
			b = append(b, c)
		}
	}
	return b
}

// appendMember writes a byte that is not UTF-8 as %XX, so that different targets stay different.
func appendMember(b []byte, opening, text string) []byte {
	if text == "" {
		return b
	}
	b = append(b, opening...)
	for text = text[:min(len(text), maxField)]; text != ""; {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case ' ' <= r && r <= '~':
			b = append(b, byte(r))
		case r == utf8.RuneError && size == 1:
			b = append(b, '%', hex[text[0]>>4], hex[text[0]&15])
		case r <= 0xffff && !strconv.IsPrint(r):
			b = append(b, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		default:
			b = append(b, text[:size]...)
		}
		text = text[size:]
	}
	return append(b, '"')
}
