package lab

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// maxWhole bounds an int parameter whose tags do not: a float64 holds it exactly.
const maxWhole = min(1e15, math.MaxInt)

// Bytes is a parameter that is typed as a size, such as 32MiB or 2500kB.
type Bytes int64

// Kind is the type of a parameter.
type Kind int

// The kinds of parameter. All but Text can be swept.
const (
	Int Kind = iota
	Float
	Bool
	Choice
	Text
)

// Numeric reports whether values of the kind lie on an axis.
func (k Kind) Numeric() bool { return k == Int || k == Float }

// Value is a value of a parameter.
type Value struct {
	kind   Kind
	number float64 // of a numeric kind
	text   string  // of any other
}

// Number returns a numeric value.
func (v Value) Number() float64 { return v.number }

// String returns the value as it would be typed.
func (v Value) String() string {
	if v.kind.Numeric() {
		return formatNumber(v.number)
	}
	return v.text
}

// MarshalJSON gives a number, a boolean or a string.
func (v Value) MarshalJSON() ([]byte, error) {
	if v.kind == Choice || v.kind == Text {
		return json.Marshal(v.text)
	}
	return []byte(v.String()), nil
}

func formatNumber(x float64) string {
	if size := math.Abs(x); size > maxWhole || size != 0 && size < 1e-9 {
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// Param is a tagged field of an experiment's parameters.
type Param struct {
	Name, Help string
	Label      string // in plots, with its unit
	Arg        string // what stands for the value in the help, if the tags say
	Kind       Kind
	Default    Value
	Choices    []string // of a Choice or a Bool

	min, max float64
	size     bool  // it is [Bytes]
	index    []int // the path to the field
}

// paramsOf lists the tagged fields of a struct. It panics if a tag is wrong.
func paramsOf(defaults reflect.Value) []Param {
	var params []Param
	for _, field := range reflect.VisibleFields(defaults.Type()) {
		name, ok := field.Tag.Lookup("flag")
		if !ok {
			continue
		}
		p := Param{Name: name, Help: field.Tag.Get("help"), Arg: field.Tag.Get("arg"), index: field.Index}
		p.Label = cmp.Or(field.Tag.Get("label"), p.Help, name)
		limit := math.Inf(1)
		switch field.Type.Kind() {
		case reflect.Int:
			p.Kind, limit = Int, maxWhole
		case reflect.Int64:
			p.Kind, p.Arg, p.size, limit = Int, "SIZE", true, maxWhole
		case reflect.Float64:
			p.Kind = Float
		case reflect.Bool:
			p.Kind, p.Choices = Bool, []string{"true", "false"}
		case reflect.String:
			p.Kind = Text
			if choices, ok := field.Tag.Lookup("choices"); ok {
				p.Kind, p.Choices = Choice, strings.Split(choices, ",")
			}
		default:
			panic(fmt.Sprintf("lab: parameter %s cannot be a %s", name, field.Type))
		}
		p.min, p.max = bound(field, "min", -limit), bound(field, "max", limit)
		p.Default = p.get(defaults)
		params = append(params, p)
	}
	return params
}

func bound(field reflect.StructField, key string, otherwise float64) float64 {
	text, ok := field.Tag.Lookup(key)
	if !ok {
		return otherwise
	}
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		panic(fmt.Sprintf("lab: the %s of %s: %v", key, field.Name, err))
	}
	return x
}

func (p Param) get(params reflect.Value) Value {
	field, v := params.FieldByIndex(p.index), Value{kind: p.Kind}
	switch p.Kind {
	case Int:
		v.number = float64(field.Int())
	case Float:
		v.number = field.Float()
	case Bool:
		v.text = strconv.FormatBool(field.Bool())
	case Choice, Text:
		v.text = field.String()
	}
	return v
}

func (p Param) set(params reflect.Value, v Value) {
	field := params.FieldByIndex(p.index)
	switch p.Kind {
	case Int:
		field.SetInt(int64(v.number))
	case Float:
		field.SetFloat(v.number)
	case Bool:
		field.SetBool(v.text == "true")
	case Choice, Text:
		field.SetString(v.text)
	}
}

// Parse reads one value, or the several of a sweep with commas between them. Text is
// never split. The error gives the mend, and leaves naming the flag to the caller.
func (p Param) Parse(text string) ([]Value, error) {
	switch p.Kind {
	case Text:
		return []Value{{kind: Text, text: text}}, nil
	case Bool, Choice:
		words, err := Pick(text, p.Choices)
		values := make([]Value, len(words))
		for i, word := range words {
			values[i] = Value{kind: p.Kind, text: word}
		}
		return values, err
	}
	return parseList(text, p.parseNumber)
}

func (p Param) parseNumber(text string) (Value, error) {
	x, err := strconv.ParseFloat(text, 64)
	if bytes, sizeErr := humanize.ParseBytes(text); err != nil && p.size {
		x, err = float64(bytes), sizeErr
	}
	if err == nil && len(text) == 3 && text[0] == '0' && !strings.Contains(text, ".") {
		return Value{}, fmt.Errorf("a comma starts the next value of a sweep, and %s looks like thousands; try it without", text)
	}
	inRange := p.min <= x && x <= p.max && !math.IsInf(x, 0) // and so not NaN
	if err != nil || !inRange || p.Kind == Int && x != math.Trunc(x) {
		return Value{}, fmt.Errorf("try %s", p.describeRange())
	}
	if x == 0 {
		x = 0 // not -0
	}
	return Value{kind: p.Kind, number: x}, nil
}

func (p Param) describeRange() string {
	noun := "a number"
	if p.size {
		noun = "a size, such as 32MiB, with bytes"
	} else if p.Kind == Int {
		noun = "a whole number"
	}
	switch low, high := !math.IsInf(p.min, 0), !math.IsInf(p.max, 0); {
	case low && high:
		return fmt.Sprintf("%s from %s to %s", noun, formatNumber(p.min), formatNumber(p.max))
	case low:
		return fmt.Sprintf("%s of at least %s", noun, formatNumber(p.min))
	case high:
		return fmt.Sprintf("%s of at most %s", noun, formatNumber(p.max))
	}
	return fmt.Sprintf("%s, such as %s", noun, p.Default)
}

// Pick reads a list of some of the choices, in any letter case, with commas between them.
func Pick(text string, choices []string) ([]string, error) {
	return parseList(text, func(word string) (string, error) {
		i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, word) })
		if i < 0 {
			return "", fmt.Errorf("try %s", OneOf(choices))
		}
		return choices[i], nil
	})
}

// OneOf words a list of alternatives: "a, b or c".
func OneOf(words []string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

func parseList[T comparable](text string, parse func(string) (T, error)) ([]T, error) {
	var list []T
	for item := range strings.SplitSeq(text, ",") {
		value, err := parse(strings.TrimSpace(item))
		if err != nil {
			return nil, err
		}
		if slices.Contains(list, value) {
			return nil, fmt.Errorf("give %v only once", value)
		}
		list = append(list, value)
	}
	return list, nil
}
