package trace

import (
	"errors"
	"fmt"
	"io"
	"math"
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
	weights, err := addUp(t, keyColumn, weightColumn)
	if err != nil {
		return nil, err
	}
	var sum float64
	for _, w := range weights {
		sum += w
	}
	switch {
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

func addUp(t *table, keyColumn, weightColumn int) ([]float64, error) {
	var weights []float64
	places := map[string]int{}
	for {
		if err := t.next(); errors.Is(err, io.EOF) {
			return weights, nil
		} else if err != nil {
			return nil, err
		}
		weight, err := t.number(weightColumn, weightRole, parseNumber)
		if errors.Is(err, errBadCell) {
			continue
		} else if err != nil {
			return nil, err
		}
		key := t.row.cell(keyColumn)
		if place, seen := places[string(key)]; seen {
			weights[place] += weight
			continue
		}
		if len(weights) == MaxKeys {
			return nil, errTooManyKeys
		}
		if isDamaged(key) {
			t.report.count(keptApart, t.line, "a spreadsheet has replaced its key with "+quote(key))
		} else if len(key) > 0 {
			places[string(key)] = len(weights)
		}
		weights = append(weights, weight)
	}
}
