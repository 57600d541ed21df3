package lab

import "slices"

// Variant is a scheme that is added to an experiment from a file of its own.
type Variant[P any] struct {
	Name, Summary string
	// Of is the experiment's scheme that it starts from, and whose checks and estimate of memory it has.
	Of string
	// Run gets a trial of that scheme. It may change the parameters and pass the trial on to
	// the experiment, or measure the experiment's metrics in its own way.
	Run func(Trial[P]) (Outcome, error)
}

// With returns the experiment with one more scheme. It panics if a name is wrong.
func (e Experiment[P]) With(v Variant[P]) Experiment[P] {
	if names := e.Study().SchemeNames(); slices.Contains(names, v.Name) || !slices.Contains(names, v.Of) {
		panic("lab: the variant " + v.Name + " needs a new name, and Of to be " + OneOf(names))
	}
	with := e
	with.Schemes = append(slices.Clip(e.Schemes), Scheme{Name: v.Name, Summary: v.Summary})
	with.Run = func(t Trial[P]) (Outcome, error) {
		if t.Scheme != v.Name {
			return e.Run(t)
		}
		t.Scheme = v.Of
		return v.Run(t)
	}
	base := func(scheme string) string {
		if scheme == v.Name {
			return v.Of
		}
		return scheme
	}
	if e.CheckScheme != nil {
		with.CheckScheme = func(params P, scheme string) error { return e.CheckScheme(params, base(scheme)) }
	}
	if e.Heap != nil {
		with.Heap = func(params P, scheme string) float64 { return e.Heap(params, base(scheme)) }
	}
	return with
}
