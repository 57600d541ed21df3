package trace

import (
	"bytes"
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	errNotNumber = errors.New("is not a number from 0 up")
	errNotTime   = errors.New("is neither seconds nor like 2006-01-31 15:04:05")
	// errAmbiguous stops the reading: to skip such lines would drop just the large values.
	errAmbiguous = errors.New("may have its digits in groups; save numbers plain, such as 1234.5")

	grouped = regexp.MustCompile(`^[1-9]\d{0,2}([,.' \x{a0}\x{202f}]\d{3})+([,.]\d+)?$`)
	// numeric is a number, date or time, however it is spelled.
	numeric = regexp.MustCompile(`^[-+]?\.?\d[-+\d.,:/'TZ \x{a0}\x{202f}]*([eE][-+]?\d+)?$`)
)

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

func parseFinite(text []byte) (float64, bool) {
	x, err := strconv.ParseFloat(string(text), 64)
	return x, err == nil && !math.IsNaN(x) && !math.IsInf(x, 0)
}

// parseNumber takes a decimal comma too. Where such commas are the custom, as in a
// table with semicolons, 1.234 is as ambiguous as 1,234 is anywhere.
func parseNumber(text []byte, commaCustom bool) (float64, error) {
	x, ok := parseFinite(text)
	if (!ok || commaCustom) && grouped.Match(text) {
		return 0, errAmbiguous
	}
	if !ok {
		x, ok = parseFinite(bytes.Replace(text, []byte(","), []byte("."), 1))
	}
	if !ok || x < 0 {
		return 0, errNotNumber
	}
	return x, nil
}

// timeLayouts put the year first, since the order of a leading day and month is unknown.
var timeLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05", time.DateTime, "2006-01-02 15:04:05Z07:00",
	"2006-01-02 15:04", time.DateOnly, "2006/01/02 15:04:05", "2006/01/02",
}

// parseTime takes seconds, or a date, which is in UTC unless it says otherwise.
func parseTime(text []byte, commaCustom bool) (float64, error) {
	seconds, err := parseNumber(text, commaCustom)
	if !errors.Is(err, errNotNumber) {
		return seconds, err
	}
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, string(text)); err == nil {
			return unixSeconds(t), nil
		}
	}
	return 0, errNotTime
}

func unixSeconds(t time.Time) float64 { return float64(t.Unix()) + float64(t.Nanosecond())/1e9 }

// spreadsheetErrors are what is left of an id that a spreadsheet took for a formula.
var spreadsheetErrors = []string{"#NAME?", "#REF!", "#VALUE!", "#N/A", "#DIV/0!", "#NUM!", "#NULL!"}

func isDamaged(key []byte) bool {
	return len(key) > 0 && key[0] == '#' && slices.Contains(spreadsheetErrors, string(key))
}

// The usual names of operations: of HTTP, key-value stores, wikibench and SCSI (in hex).
const (
	usualReads  = "r,read,get,gets,head,options,-,08,28,88,a8,0x08,0x28,0x88,0xa8"
	usualWrites = "w,write,put,post,patch,delete,del,set,add,replace,cas,append,prepend,incr,decr,insert,update,save," +
		"0a,2a,8a,aa,0x0a,0x2a,0x8a,0xaa"
)

// operations tells writes from reads.
type operations struct {
	writes   map[string]bool // by name in lower case; false for a known read
	complete bool            // the user listed the writes, so all else is a read
	report   *report
}

func newOperations(writeOps string, report *report) operations {
	o := operations{writes: map[string]bool{}, complete: writeOps != "", report: report}
	if !o.complete {
		writeOps = usualWrites
		for name := range strings.SplitSeq(usualReads, ",") {
			o.writes[name] = false
		}
	}
	for name := range strings.SplitSeq(strings.ToLower(writeOps), ",") {
		o.writes[strings.TrimSpace(name)] = true
	}
	return o
}

func (o operations) isWrite(op []byte, line int64) bool {
	write, known := o.writes[string(bytes.ToLower(op))]
	if !known && !o.complete {
		o.report.count(takenRead, line, "the operation "+quote(op)+" is unknown; list the writes with --write-ops")
	}
	return write
}
