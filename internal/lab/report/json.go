package report

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/term"
)

// JSON writes one line: {"experiment","params","events","rows"}.
func (r Report) JSON(w io.Writer) error {
	var params object
	for _, s := range r.Settings {
		if s.Swept() {
			params.add(s.Name, s.Values)
		} else {
			params.add(s.Name, s.Values[0])
		}
	}
	params.add("seed", r.Seed)
	params.add("runs", r.Runs)

	rows := make([]object, len(r.Rows))
	for i, row := range r.Rows {
		rows[i] = r.rowObject(row)
	}
	return term.WriteJSON(w, object{{"experiment", r.Study.Name}, {"params", params}, {"events", r.Events}, {"rows", rows}})
}

func (r Report) rowObject(row lab.Row) object {
	o := object{{"scheme", row.Scheme}}
	for i, name := range r.sweptNames() {
		o.add(name, row.Swept[i])
	}
	var intervals, paper object
	for _, m := range r.dataMetrics() {
		e, ok := row.Metrics[m.Name]
		if ok {
			o.add(m.Name, e.Mean)
		}
		if e.HasCI {
			intervals.add(m.Name, e.CI95)
		}
		if x, ok := row.Paper[m.Name]; ok {
			paper.add(m.Name, x)
		}
	}
	if len(intervals) > 0 {
		o.add("ci95", intervals)
	}
	if len(paper) > 0 {
		o.add("paper", paper)
	}
	return o
}

// object is a JSON object that keeps its members in order, which a map does not.
type object []member

type member struct {
	name  string
	value any
}

func (o *object) add(name string, value any) { *o = append(*o, member{name, value}) }

func (o object) MarshalJSON() ([]byte, error) {
	text := []byte{'{'}
	for i, m := range o {
		value, err := json.Marshal(m.value)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			text = append(text, ',')
		}
		text = fmt.Appendf(text, "%q:%s", m.name, value)
	}
	return append(text, '}'), nil
}
