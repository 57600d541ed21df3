package trace

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// jsonNested are objects whose members count as the line's own.
var jsonNested = []string{"request", "httprequest", "req", "response"}

// caddyOther matches Caddy's loggers that mention a request without being its access log.
var caddyOther = regexp.MustCompile(`^(http\.log\.error|http\.handlers\.|admin\.api|tls\.)`)

var (
	errNotJSON   = errors.New("it is not one whole JSON object")
	errNotAccess = errors.New("it is not an entry of the access log")
)

// jsonParser parses a JSON object on each line.
type jsonParser struct {
	choice choice
	paths  bool // inner members are wanted too, as in "object.id"
}

// newJSONParser settles on one kind of key, so that a server's other messages are not
// taken for requests because they have an "id".
func newJSONParser(head []line, options Options, report *report) (*jsonParser, error) {
	p := &jsonParser{paths: true}
	seen, urls := members{}, false
	for _, l := range head {
		m, _ := p.members(l.text) // a bad line is told of when it is read
		_, url := m.methodAndURL()
		urls = urls || url != ""
		maps.Copy(seen, m)
	}
	var names row
	for _, name := range slices.Sorted(maps.Keys(seen)) {
		names = append(names, []byte(name))
	}
	var err error
	p.choice, err = choose(options, func(r role, asked string) (string, error) {
		if _, found := seen[normalise(asked)]; !found {
			return "", r.choose(fmt.Sprintf("its first lines have no member %q", asked), names, false)
		}
		return normalise(asked), nil
	})
	p.paths = strings.Contains(strings.Join(options.columns(), ""), ".")
	if err != nil || p.choice.key != "" || len(seen) == 0 {
		return p, err
	}
	if urls {
		if seen["key"] != "" {
			report.assume(`the key is the URL; %s key chooses the member "key"`, keyRole.flag)
		}
		return p, nil
	}
	for _, group := range keyRole.names {
		found := slices.DeleteFunc(slices.Clone(group), func(name string) bool { return seen[name] == "" })
		if len(found) > 1 {
			break
		}
		if len(found) == 1 {
			p.choice.key = found[0]
			report.assume("the key is taken from the member %q; %s chooses another", found[0], keyRole.flag)
			return p, nil
		}
	}
	if seen["msg"] != "" || seen["message"] != "" {
		return p, nil // a server's log, whose requests may come later
	}
	return p, keyRole.choose("it is not clear which member holds the key", names, false)
}

func (p *jsonParser) parse(text []byte) (logEntry, error) {
	m, err := p.members(text)
	if err != nil {
		return logEntry{}, err
	}
	return m.entry(p.choice)
}

func (p *jsonParser) members(text []byte) (members, error) {
	var object map[string]any
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if decoder.Decode(&object) != nil || bytes.Contains(text[decoder.InputOffset():], []byte("{")) {
		return nil, errNotJSON
	}
	m := members{}
	if p.paths {
		m.addPaths("", object)
	}
	if m.add(object); caddyOther.MatchString(m["logger"]) {
		return nil, errNotAccess
	}
	return m, nil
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

// maxPath is the longest path of an inner member, in bytes.
const maxPath = 256

func (m members) addPaths(prefix string, object map[string]any) {
	for name, value := range object {
		path := prefix + normalise(name)
		if len(path) > maxPath {
			continue
		}
		switch value := value.(type) {
		case string, json.Number:
			m.set(path, fmt.Sprint(value))
		case map[string]any:
			m.addPaths(path+".", value)
		}
	}
}

// isJSON reports whether a line looks like an object, whether or not it is of a request.
func isJSON(l line) bool {
	rest, opens := bytes.CutPrefix(bytes.TrimSpace(l.text), []byte("{"))
	return opens && bytes.HasPrefix(bytes.TrimSpace(rest), []byte(`"`))
}
