package trace

import (
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
)

// ReadWeights reads a table of popularity weights, one for each key in order of
// first sight. Each row is a key, but if there is a column of keys, the rows of one
// key add up. The sum of all is positive and finite.
func ReadWeights(path string, options Options) (weights []float64, notes []string, err error) {
	in, err := openInput(path)
	if err != nil {
		return nil, nil, failure(path, err)
	}
	defer in.close()
	report := &report{}
	if weights, err = readWeights(in, options, report); err != nil {
		return nil, nil, failure(path, err)
	}
	return weights, report.notes(), nil
}

func readWeights(in *input, options Options, report *report) ([]float64, error) {
	format, lines, err := detect(in, options, report)
	if err != nil {
		return nil, err
	}
	if !isTable(format) {
		return nil, fmt.Errorf("its format, %s, holds requests and not weights; try --trace", format)
	}
	t := newTable(lines, format, options)
	if t.sample == nil {
		return nil, report.nothingIn("weights")
	}
	weightColumn, err := findWeights(t, options.WeightColumn)
	if err != nil {
		return nil, err
	}
	keyColumn, err := t.column(keyRole, options.KeyColumn)
	if err != nil {
		return nil, err
	}
	weights, sum, err := addUp(t, keyColumn, weightColumn)
	switch {
	case err != nil:
		return nil, err
	case sum == 0:
		return nil, report.nothingIn("weight above 0")
	case math.IsInf(sum, 0):
		return nil, errors.New("its weights are too large to add up; scale them down")
	}
	return weights, nil
}

// findWeights falls back on the only column, or the only one of numbers.
func findWeights(t *table, asked string) (int, error) {
	column, err := t.column(weightRole, asked)
	if err != nil || column != noColumn {
		return column, err
	}
	if t.width() == 1 {
		return 0, nil
	}
	numbers := t.outline.numbers
	if column = slices.Index(numbers, true); column < 0 || slices.Contains(numbers[column+1:], true) {
		return noColumn, t.unclear(weightRole)
	}
	t.assume(weightRole, column)
	return column, nil
}

// A row of totals has such a label, and at least this share of the sum above it.
var totalLabel = regexp.MustCompile(`^(?i:(grand )?totals?|sum):?$`)

const roundedTotal = 0.99

func addUp(t *table, keyColumn, weightColumn int) (weights []float64, sum float64, _ error) {
	places := map[string]int{}
	for {
		if err := t.next(); errors.Is(err, io.EOF) {
			return weights, sum, nil
		} else if err != nil {
			return nil, 0, err
		}
		weight, err := t.number(weightColumn, weightRole, parseNumber)
		if errors.Is(err, errBadCell) {
			continue
		} else if err != nil {
			return nil, 0, err
		}
		if sum > 0 && weight > sum*roundedTotal && slices.ContainsFunc(t.row, totalLabel.Match) {
			t.skip("it is the total of the rows above")
			continue
		}
		sum += weight
		key := t.row.cell(keyColumn)
		if place, seen := places[string(key)]; seen {
			weights[place] += weight
			continue
		}
		if len(weights) == MaxKeys {
			return nil, 0, errTooManyKeys
		}
		if isDamaged(key) {
			t.report.count(keptApart, t.line, "a spreadsheet has replaced its key with "+quote(key))
		} else if len(key) > 0 {
			places[string(key)] = len(weights)
		}
		weights = append(weights, weight)
	}
}
