package lab

import (
	"context"
	"fmt"
	"reflect"
	"slices"
)

// Study is an [Experiment] without the type of its parameters, so that one list can
// hold them all.
type Study struct {
	Name, Summary string
	Params        []Param
	Schemes       []Scheme
	Metrics       []Metric
	Figures       []Figure

	// bind takes a value for each of Params, and checks that they go together.
	bind func(values []Value) (setup, error)
	// heap takes the same, and estimates a trial's.
	heap func(values []Value, scheme string) float64
}

// setup is an experiment with its parameters fixed.
type setup struct {
	check func(scheme string) error
	run   func(ctx context.Context, scheme string, seed uint64, progress func(float64)) (Outcome, error)
	paper func(scheme string) map[string]float64
}

// Study reads the tags of P. It panics if one is wrong.
func (e Experiment[P]) Study() Study {
	params := paramsOf(reflect.ValueOf(e.Defaults))
	with := func(values []Value) P {
		p := e.Defaults
		for i, param := range params {
			param.set(reflect.ValueOf(&p).Elem(), values[i])
		}
		return p
	}
	return Study{
		Name: e.Name, Summary: e.Summary,
		Params: params, Schemes: e.Schemes, Metrics: e.Metrics, Figures: e.Figures,
		bind: func(values []Value) (setup, error) { return e.bind(with(values)) },
		heap: func(values []Value, scheme string) float64 {
			if e.Heap == nil {
				return 0
			}
			return e.Heap(with(values), scheme)
		},
	}
}

// RunOne checks params as the command line does, and carries out one trial. It measures
// what `freshet sim` does in its first run with the same seed.
func (e Experiment[P]) RunOne(ctx context.Context, params P, scheme string, seed uint64) (Outcome, error) {
	e.Defaults = params
	study := e.Study()
	if err := study.checkScheme(scheme); err != nil {
		return Outcome{}, err
	}
	for _, p := range study.Params {
		if _, err := p.Parse(p.Default.String()); err != nil {
			return Outcome{}, fmt.Errorf("--%s is %q; %w", p.Name, p.Default, err)
		}
	}
	s, err := e.bind(params)
	if err != nil {
		return Outcome{}, err
	}
	if err := s.check(scheme); err != nil {
		return Outcome{}, err
	}
	return s.run(ctx, scheme, seed, func(float64) {})
}

func (e Experiment[P]) bind(params P) (setup, error) {
	if e.Check != nil {
		if err := e.Check(params); err != nil {
			return setup{}, err
		}
	}
	return setup{
		check: func(scheme string) error {
			if e.CheckScheme == nil {
				return nil
			}
			return e.CheckScheme(params, scheme)
		},
		run: func(ctx context.Context, scheme string, seed uint64, progress func(float64)) (Outcome, error) {
			return e.Run(Trial[P]{Context: ctx, Params: params, Scheme: scheme, Seed: seed, Progress: progress})
		},
		paper: func(scheme string) map[string]float64 {
			if e.Paper == nil {
				return nil
			}
			return e.Paper(params, scheme)
		},
	}, nil
}

// SchemeNames lists the schemes in order.
func (s Study) SchemeNames() []string {
	names := make([]string, len(s.Schemes))
	for i, scheme := range s.Schemes {
		names[i] = scheme.Name
	}
	return names
}

// MetricNames lists the metrics in order.
func (s Study) MetricNames() []string {
	names := make([]string, len(s.Metrics))
	for i, metric := range s.Metrics {
		names[i] = metric.Name
	}
	return names
}

func (s Study) checkScheme(name string) error {
	if names := s.SchemeNames(); !slices.Contains(names, name) {
		return fmt.Errorf("%q is not a scheme of %s; try %s", name, s.Name, OneOf(names))
	}
	return nil
}
