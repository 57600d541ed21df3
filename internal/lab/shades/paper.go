package shades

import "github.com/freshet-p2p/freshet/internal/lab/workload"

// paperRow is a scheme's line in the paper's Tables 4 to 9, at 5,000 nodes. A hit
// rate of 0 is one that the paper does not give.
type paperRow struct{ hit, median, mean, messages, megabytes, busiest float64 }

var paperRows = map[float64]map[string]paperRow{
	0.7: {
		"kademlia":     {0, 5.47, 5.34, 7100, 12.00, 26200},
		"local":        {0, 5.29, 5.29, 7100, 11.59, 23900},
		"kadcache":     {0, 5.18, 5.16, 7200, 11.99, 22700},
		"kaleidoscope": {0.16, 5.1, 5.12, 5500, 9.78, 20050},
		"shades":       {0.42, 3.27, 4.08, 6000, 10.93, 11450},
	},
	0.9: {
		"kademlia":     {0, 3.76, 4.01, 5600, 9.16, 21400},
		"local":        {0, 3.42, 3.92, 5300, 8.55, 18600},
		"kadcache":     {0, 3.76, 4.01, 5900, 9.9, 16700},
		"kaleidoscope": {0.4, 3.15, 4.20, 4800, 8.61, 17000},
		"shades":       {0.55, 2.18, 3.03, 4700, 8.49, 13000},
	},
}

// paperBounds are Table 4's ML and MC.
var paperBounds = map[float64][2]float64{0.7: {0.1, 0.49}, 0.9: {0.29, 0.75}}

func paper(p Params, scheme string) map[string]float64 {
	row, ok := paperRows[p.Zipf][scheme]
	setUp := defaults
	setUp.Params = workload.Params{Zipf: p.Zipf}
	if !ok || p != setUp {
		return nil
	}
	values := map[string]float64{
		"contributing_median": row.median, "contributing_mean": row.mean,
		"messages": row.messages, "bytes": row.megabytes * 1e6, "busiest": row.busiest,
	}
	if row.hit > 0 {
		values["hit_side1"] = row.hit
	}
	if scheme == "shades" {
		values["bound_local"], values["bound_colors"] = paperBounds[p.Zipf][0], paperBounds[p.Zipf][1]
	}
	return values
}
