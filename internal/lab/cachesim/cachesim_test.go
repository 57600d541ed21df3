package cachesim

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/workload"
)

func try(ctx context.Context, p Params, scheme string) (lab.Outcome, error) {
	return Experiment.Run(lab.Trial[Params]{Context: ctx, Params: p, Scheme: scheme, Seed: 1, Progress: func(float64) {}})
}

func measure(tb testing.TB, p Params, scheme string) lab.Outcome {
	tb.Helper()
	outcome, err := try(tb.Context(), p, scheme)
	if err != nil {
		tb.Fatal(err)
	}
	return outcome
}

func write(tb testing.TB, content []byte) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "trace")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

// public finds a file of the public traces, which lie beside the module.
func public(tb testing.TB, name string) string {
	tb.Helper()
	const moduleRoot = "../../.."
	path := filepath.Join(moduleRoot, "../shared/data/traces", name)
	if _, err := os.Stat(path); err != nil {
		tb.Skipf("the public traces are not part of the project: %v", err)
	}
	return path
}

func TestTable2(t *testing.T) {
	for zipf, schemes := range table2 {
		for scheme := range schemes {
			p := Experiment.Defaults
			p.Zipf, p.Requests = zipf, 200_000
			got, want := measure(t, p, scheme).Metrics["hit_ratio"], paper(p, scheme)["hit_ratio"]
			if math.Abs(got-want) > 0.01 {
				t.Errorf("%s at Zipf %v: hit ratio %v, want %v ± 0.01", scheme, zipf, got, want)
			}
		}
	}
}

func TestPaperValuesAreOnlyForItsSetUp(t *testing.T) {
	larger, traced := Experiment.Defaults, Experiment.Defaults
	larger.Size, traced.Trace = 200, "t"
	if paper(larger, "lru") != nil || paper(traced, "lru") != nil || paper(Experiment.Defaults, "fifo") != nil {
		t.Error("a value is shown that the paper does not give")
	}
}

func TestDefaultsGrowWithTheCache(t *testing.T) {
	for size, want := range map[int][2]int{10: {100_000, 20_000}, 100: {100_000, 20_000}, 1000: {1_000_000, 200_000}} {
		if p := (Params{Size: size, Warmup: -1}).resolved(); [2]int{p.Warmup, p.Sample} != want {
			t.Errorf("size %d: warm-up %d and sample %d, want %v", size, p.Warmup, p.Sample, want)
		}
	}
}

func TestWarmUpAndCutOff(t *testing.T) {
	p := Experiment.Defaults
	p.Size, p.Trace = 2, write(t, []byte("a\nb\na\nc\na\nb\n"))
	for _, test := range []struct {
		scheme                 string
		warmup, requests       int
		wantRequests, wantHits float64
	}{{"lru", -1, 0, 6, 2}, {"fifo", -1, 0, 6, 1}, {"lfu", -1, 0, 6, 3}, {"lru", 3, 0, 3, 1}, {"lru", 2, 2, 2, 1}} {
		p.Warmup, p.Requests = test.warmup, test.requests
		if got := measure(t, p, test.scheme).Metrics; got["requests"] != test.wantRequests || got["hits"] != test.wantHits {
			t.Errorf("%+v: got %v", test, got)
		}
	}
	p.Warmup = 6
	if _, err := try(t.Context(), p, "lru"); err == nil || !strings.Contains(err.Error(), "all 6 requests") {
		t.Errorf("a warm-up of the whole trace: error %v", err)
	}
}

func TestCancellationStopsATrial(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := try(ctx, Experiment.Defaults, "lru"); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v", err)
	}
}

func TestExactLRUHitsOnPublicTraces(t *testing.T) {
	for _, test := range []struct {
		name, keyColumn string
		extent          workload.Extent
		at100, at1000   float64
	}{
		{"cache2k-web12.i32be.xz", "", workload.Extent{Requests: 95_607, Keys: 13_756}, 34_631, 61_882},
		{"cache2k-orm-busy.i32be.xz", "", workload.Extent{Requests: 5_000_000, Keys: 76_349}, 2_574_237, 3_938_943},
		{"nasa-1995-08-01.clf", "", workload.Extent{Requests: 30_969, Writes: 1, Keys: 2_088}, 20_067, 28_196},
		{"cloudphysics-io.csv", "", workload.Extent{Requests: 113_872, Writes: 66_898, Keys: 48_974}, 13_657, 19_049},
		{"cloudphysics-io.csv", "LBN", workload.Extent{Requests: 113_872, Writes: 66_898, Keys: 48_974}, 13_657, 19_049},
	} {
		t.Run(test.name, func(t *testing.T) {
			if testing.Short() && test.extent.Requests > 1_000_000 {
				t.Skip("a long trace")
			}
			t.Parallel()
			p := Experiment.Defaults
			p.Trace, p.KeyColumn = public(t, test.name), test.keyColumn
			if got, err := p.Measure(0, 0); err != nil || got != test.extent {
				t.Errorf("extent %+v, %v; want %+v", got, err, test.extent)
			}
			for size, want := range map[int]float64{100: test.at100, 1000: test.at1000} {
				p.Size = size
				if got := measure(t, p, "lru").Metrics; got["hits"] != want || got["requests"] != float64(test.extent.Requests) {
					t.Errorf("size %d: %v, want %v hits", size, got, want)
				}
			}
		})
	}
}

func TestBeladyBoundsEveryScheme(t *testing.T) {
	p := Experiment.Defaults
	p.Size, p.Trace = 2, write(t, []byte("a\nb\nc\na\nb\nc\nc\na\n"))
	if hits := measure(t, p, "belady").Metrics["hits"]; hits != 4 {
		t.Errorf("%v hits, want 4", hits)
	}
	p = Experiment.Defaults
	p.Keys, p.Warmup, p.Requests = 2000, 0, 20_000
	best := measure(t, p, "belady").Metrics["hits"]
	for _, scheme := range Experiment.Schemes {
		if hits := measure(t, p, scheme.Name).Metrics["hits"]; hits > best || hits == 0 {
			t.Errorf("%s has %v hits, and belady %v", scheme.Name, hits, best)
		}
	}
}

func TestCapacityInBytes(t *testing.T) {
	p := Experiment.Defaults
	p.Bytes = 100
	if _, err := try(t.Context(), p, "lru"); !errors.Is(err, errNoSizes) {
		t.Errorf("a workload with no sizes: error %v", err)
	}
	p.Trace, p.KeyColumn, p.SizeColumn = write(t, []byte("key,size\na,10\nb,200\na,10\nb,200\na,10\nc,70\n")), "key", "size"
	for _, scheme := range Experiment.Schemes {
		if got := measure(t, p, scheme.Name).Metrics; got["hits"] != 2 || got["byte_hit_ratio"] != 20./500 {
			t.Errorf("%s: got %v", scheme.Name, got)
		}
	}
}

func TestLivePolicyKeepsUpWithLRUAndS3FIFO(t *testing.T) {
	var overLRU, overS3FIFO float64
	for _, trace := range []struct {
		workload.Params
		keys, requests int
	}{
		{workload.Params{Trace: public(t, "cache2k-web12.i32be.xz")}, 13_756, 0},
		{workload.Params{Trace: public(t, "cache2k-orm-busy.i32be.xz")}, 76_349, 200_000},
		{workload.Params{Trace: public(t, "nasa-1995-08-01.clf")}, 2_088, 0},
		{workload.Params{Trace: public(t, "cloudphysics-io.csv"), KeyColumn: "lbn"}, 48_974, 0},
		{workload.Params{Weights: public(t, "sfu-youtube-views.tsv"), WeightColumn: "6"}, 4_066, 50_000},
	} {
		for _, size := range []int{trace.keys / 100, trace.keys / 10} {
			p := Params{Size: size, Requests: trace.requests, Params: trace.Params}
			ratio := func(scheme string) float64 { return measure(t, p, scheme).Metrics["hit_ratio"] }
			live, lru, s3fifo := ratio("freshet"), ratio("lru"), ratio("s3fifo")
			if overLRU, overS3FIFO = overLRU+live-lru, overS3FIFO+live-s3fifo; live < max(lru, s3fifo)-0.02 {
				t.Errorf("%+v: %.3f, beside LRU's %.3f and S3-FIFO's %.3f", p, live, lru, s3fifo)
			}
		}
	}
	if overLRU <= 0 || overS3FIFO <= 0 {
		t.Errorf("ahead of LRU by %.3f in all, and of S3-FIFO by %.3f", overLRU, overS3FIFO)
	}
}

func TestYouTubeWeightsKeepTheirDamagedRows(t *testing.T) {
	p := Experiment.Defaults
	p.Weights, p.WeightColumn, p.KeyColumn, p.Requests = public(t, "sfu-youtube-views.tsv"), "6", "1", 1
	if got, err := p.Measure(0, 1); err != nil || got.Keys != 4066 {
		t.Errorf("%d keys, %v; want the 4066 rows that have views", got.Keys, err)
	}
	if notes := strings.Join(measure(t, p, "lru").Notes, "\n"); !strings.Contains(notes, "skipped 34 lines") {
		t.Errorf("notes %q", notes)
	}
}

// BenchmarkLRU runs whole trials. The trace is a public one, decompressed beforehand.
func BenchmarkLRU(b *testing.B) {
	rate := func(b *testing.B, p Params) {
		var requests int64
		for b.Loop() {
			requests += measure(b, p, "lru").Events
		}
		b.ReportMetric(float64(requests)/b.Elapsed().Seconds(), "requests/s")
	}
	b.Run("zipf", func(b *testing.B) { rate(b, Experiment.Defaults) })
	b.Run("trace", func(b *testing.B) {
		stream, err := workload.Params{Trace: public(b, "cache2k-orm-busy.i32be.xz")}.Open(0, 0, 0)
		if err != nil {
			b.Fatal(err)
		}
		defer stream.Close()
		var plain []byte
		for request, ok := stream.Next(); ok; request, ok = stream.Next() {
			plain = binary.BigEndian.AppendUint32(plain, request.Key)
		}
		p := Experiment.Defaults
		p.Trace = write(b, plain)
		rate(b, p)
	})
}
