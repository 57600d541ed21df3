package report

import (
	"image/color"
	"slices"
)

// colors start with Okabe and Ito's for colour-blind readers, less the yellow that white
// hides, and with grey for the black that would hide an error bar. Paul Tol's follow.
var colors = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
	{0xe6, 0x9f, 0x00, 0xff}, {0x77, 0x77, 0x77, 0xff}, {0x56, 0xb4, 0xe9, 0xff},
	{0x33, 0x22, 0x88, 0xff}, {0x99, 0x99, 0x33, 0xff}, {0x88, 0x22, 0x55, 0xff}, {0x66, 0x33, 0x00, 0xff},
	{0x22, 0x55, 0x22, 0xff}, {0xaa, 0x44, 0xdd, 0xff}, {0xbb, 0xbb, 0xbb, 0xff},
}

// sharedSchemes are in several experiments, and have these of the colours in all of them.
var sharedSchemes = map[string]int{"lru": 0, "freshet": 1, "nocache": 5, "ideal": 7}

// schemeStyle does not depend on which schemes were run. Those that are not shared take the
// colours that are left, in the experiment's order, so adding one at its end changes no other.
func (r Report) schemeStyle(scheme string) style {
	if i, ok := sharedSchemes[scheme]; ok {
		return styleAt(i)
	}
	var own []string
	taken := []int{sharedSchemes["freshet"]} // even where it is absent
	for _, name := range r.Study.SchemeNames() {
		if i, ok := sharedSchemes[name]; ok {
			taken = append(taken, i)
		} else {
			own = append(own, name)
		}
	}
	for i, before := 0, slices.Index(own, scheme); ; i++ {
		if slices.Contains(taken, i) {
			continue
		}
		if before--; before < 0 {
			return styleAt(i)
		}
	}
}
