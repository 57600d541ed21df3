package trace

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"golang.org/x/text/encoding/unicode"
)

func memory(name, content string) (*input, error) {
	return newInput(name, io.NewSectionReader(strings.NewReader(content), 0, int64(len(content))))
}

func readAll(content string, options Options) (requests []Request, notes string, err error) {
	return readNamed("t", content, options)
}

func readNamed(name, content string, options Options) (requests []Request, notes string, err error) {
	in, err := memory(name, content)
	if err != nil {
		return nil, "", err
	}
	r, err := newReader(in, options)
	if err != nil {
		return nil, "", err
	}
	defer r.Close()
	for request, ok := r.Next(); ok; request, ok = r.Next() {
		requests = append(requests, request)
	}
	return requests, strings.Join(r.Notes(), "\n"), r.Err()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func compressed(format, content string) string {
	var out bytes.Buffer
	var w io.WriteCloser
	switch format {
	case "gzip":
		w = gzip.NewWriter(&out)
	case "zstd":
		w = must(zstd.NewWriter(&out))
	case "xz":
		w = must(xz.NewWriter(&out))
	}
	must(io.WriteString(w, content))
	must(0, w.Close())
	return out.String()
}

func utf16(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	return must(unicode.UTF16(order, mark).NewEncoder().String(text))
}

const (
	plainKeys  = "a\nb\na\nc\n"
	plainTable = "time,key\n1,a\n2,b\n3,a\n4,c\n"
	binaryKeys = "\xf0\x00\x00\x07\x00\x00\x00\x0a\xf0\x00\x00\x07\x00\x00\x01\x00"
	commonLog  = `h - - [01/Jan/1970:01:00:05 +0100] "GET /a?x=1 HTTP/1.0" 200 17
h - bo [01/Jan/1970:00:00:06 +0000] "PUT /a HTTP/1.1" 204 - "-" "Agent (x; y)"
h - - [01/Jan/1970:00:00:06 +0000] "HEAD /a?x=1" 200 0
h - - [01/Jan/1970:00:00:07 +0000] "GET /c "d" HTTP/1.0" 404 9
`
	wikibench = "1 5.5 http://w/a,b - \n2 6 http://w/b save\n3 7 http://w/a,b -\n4 8 http://w/c -\n"
)

// forms are all of the same four requests.
var forms = map[string]struct {
	content string
	options Options
	note    string
}{
	"keys":               {content: plainKeys},
	"keys, CR":           {content: "a\rb \r\r a\rc"},
	"keys, header":       {content: "URL\n" + plainKeys, note: `"URL" is taken for a header`},
	"keys, title":        {content: "Monday\n\nkey\n" + plainKeys, note: "line 1: it stands above"},
	"keys, a word":       {content: "a\npage\na\nc\n"},
	"keys, one comma":    {content: "a\nb,d\na\nc\n"},
	"keys, all commas":   {content: "x,a\nx,b\nx,a\nx,c\n", options: Options{Format: "Keys"}},
	"keys, long line":    {content: "a\nb\n" + strings.Repeat("x", 3*maxLine) + "\na\nc", note: "line 3: it is longer"},
	"keys, comment":      {content: "a\n# so far\nb\na\nc\n", note: "line 2: it is a comment"},
	"table":              {content: plainTable, note: `column 2, "key"`},
	"mark and CRLF":      {content: "\ufeff" + strings.ReplaceAll(plainTable, "\n", "\r\n")},
	"UTF-16LE":           {content: utf16(unicode.LittleEndian, unicode.UseBOM, plainTable)},
	"UTF-16BE":           {content: utf16(unicode.BigEndian, unicode.UseBOM, plainTable)},
	"UTF-16, unmarked":   {content: utf16(unicode.LittleEndian, unicode.IgnoreBOM, plainTable)},
	"semicolons":         {content: "sep=;\nTime;KEY;\n1,5;a;\n2,5;b;\n;;\n3,5;a;\n4,5;c;\n"},
	"tabs":               {content: strings.ReplaceAll(plainTable, ",", "\t")},
	"spaces":             {content: "1 a  9\n2 b 9\n 3 a 9\n4 c 9\n", options: Options{KeyColumn: "2"}, note: "no header"},
	"title":              {content: "Requests\nExported,2024-01-31\n\n" + plainTable, note: "skipped 2 lines (the first is line 1"},
	"units":              {content: "time,key\ns,name\n1,a\n2,b\n3,a\n4,c\n", note: "line 2"},
	"name, other case":   {content: "n,Thing\n1,a\n2,b\n3,a\n4,c\n", options: Options{KeyColumn: "THING"}},
	"unknown header":     {content: "n,thing\n1,a\n2,b\n3,a\n4,c\n", options: Options{KeyColumn: "2"}},
	"url outranks id":    {content: "id,url\n1,a\n2,b\n3,a\n4,c\n"},
	"quotes":             {content: "key,n\n\"a,\"\"\",1\n\"b\nb\",2\n \"a,\"\"\" ,3\nc,4\n"},
	"open quote":         {content: "key,n\na,1\n\"b,2\na,3\nc,4\n", note: "line 3: a quote"},
	"joined files":       {content: "time,key\n1,a\n2,b\n\ufefftime,key\n3,a\n4,c\n", note: "line 4: it repeats the header"},
	"short and damaged":  {content: plainTable + "5\r\n6,#NAME?\n", note: "skipped 2 lines (the first is line 6: it has no key in column 2)"},
	"binary":             {content: binaryKeys, options: Options{Format: "i32be"}},
	"gzip":               {content: compressed("gzip", "a\nb\n") + compressed("gzip", "a\nc\n")},
	"zstd":               {content: compressed("zstd", plainTable)},
	"xz":                 {content: compressed("xz", binaryKeys), options: Options{Format: "I32BE"}},
	"log":                {content: commonLog + "junk\x1b\n", note: "line 5: it is not of the form"},
	"wikibench":          {content: wikibench},
	"header as a remark": {content: "# time key size\n1 a 5\n2 b 6\n# so far\n3 a 7\n4 c 8\n", note: "line 4: it is a comment"},
	"Zeek":               {content: "#fields\tts\turi\tn\n#types\ttime\tstring\tcount\n1\ta\t5\n2\tb\t6\n3\ta\t7\n4\tc\t8\n#close\t9\n"},
	"numbered rows":      {content: "#,key,remark\n1,a,\n2,b,\n3,a,\n4,c,\n"},
	"zeros of a crash":   {content: plainKeys + strings.Repeat("\n", sniffSize) + "\x00\x00\nd\x00e\n", note: "it is not text"},
	"keys like a bitmap": {content: "BM\nMZ\nBM\nc\n"},
	"Windows-1252":       {content: "caf\xe9\nb\ncaf\xe9\nc\n", note: "not UTF-8"},
	"W3C":                {content: iisLog},
	"W3C as a table":     {content: "#Fields: time url n\n1 a 5\n2 b 6\n3 a 7\n4 c 8\n", options: Options{Format: "csv"}},
	"Squid":              {content: squidLog, note: "line 2: it is a tunnel"},
	"Squid as a table":   {content: strings.Replace(squidLog, squidTunnel, "", 1), options: Options{KeyColumn: "7"}},
	"Twitter":            {content: twitterTrace},
	"JSON":               {content: jsonKeys, note: `member "key"`},
	"oracleGeneral":      {content: oracle(1, 7, 1<<40, 7, 9)},
}

func TestEveryFormGivesTheSameKeys(t *testing.T) {
	for name, form := range forms {
		t.Run(name, func(t *testing.T) {
			requests, notes, err := readAll(form.content, form.options)
			var keys []uint32
			for _, r := range requests {
				keys = append(keys, r.Key)
			}
			if err != nil || !slices.Equal(keys, []uint32{0, 1, 0, 2}) || !strings.Contains(notes, form.note) {
				t.Errorf("keys %v, error %v, notes %q; want a note with %q", keys, err, notes, form.note)
			}
		})
	}
}

func TestSizesTimesAndWrites(t *testing.T) {
	for name, test := range map[string]struct {
		content string
		options Options
		want    []Request
	}{
		"log":       {commonLog, Options{}, []Request{{0, 17, 5, false}, {1, 0, 6, true}, {0, 0, 6, false}, {2, 9, 7, false}}},
		"wikibench": {wikibench, Options{}, []Request{{0, 0, 5.5, false}, {1, 0, 6, true}, {0, 0, 7, false}, {2, 0, 8, false}}},
		"Caddy": {
			`{"level":"info","ts":1,"msg":"serving"}
			{"ts":5.5,"request":{"method":"GET","host":"a","uri":"/x","headers":{"Host":["z"]}},"size":17}
			{"ts":6,"request":{"method":"PUT","host":"b","uri":"/x"},"size":0}
			{"ts":7,"request":{"method":"GET","ho`,
			Options{}, []Request{{0, 17, 5.5, false}, {1, 0, 6, true}},
		},
		"nginx": {
			`{ "time_local": "01/Jan/1970:01:00:05 +0100", "request": "GET /x?q HTTP/1.1", "uri": "/index", "body_bytes_sent": "17" }
			{"time_iso8601":"1970-01-01T00:00:06+00:00","request_method":"POST","uri":"/x","args":"q","bytes_sent":"-"}
			{"timestamp":200000000000,"request_uri":"/x","uri":"/index"}`,
			Options{}, []Request{{0, 17, 5, false}, {0, 0, 6, true}, {1, 0, 2e8, false}},
		},
		"disk": {
			"time;op;size;lbn\n1,5;28;512.0;7\n2;2A;1e3;8\n3;28;n/a;9\n1970-01-01 00:01:00;Write;0;7\n",
			Options{SizeColumn: "size", TimeColumn: "1"},
			[]Request{{0, 512, 1.5, false}, {1, 1000, 2, true}, {0, 0, 60, true}},
		},
		"own operations": {
			"key,kind\na,Store\nb,set\n", Options{OpColumn: "kind", WriteOps: "store, drop"},
			[]Request{{0, 0, 0, true}, {1, 0, 0, false}},
		},
	} {
		if got, _, err := readAll(test.content, test.options); err != nil || !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v, %v; want %v", name, got, err, test.want)
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for _, test := range []struct {
		content string
		options Options
		want    string
	}{
		{"", Options{}, "it has no requests"},
		{"time,key\n", Options{}, "it has no requests"},
		{"a,b\n1,2\n", Options{}, `try --key-column with one of: 1 "a", 2 "b"`},
		{"key,url\n1,2\n", Options{}, "not clear which column holds the key"},
		{plainTable, Options{KeyColumn: "3"}, `it has no column "3"`},
		{plainTable, Options{KeyColumn: "0"}, `it has no column "0"`},
		{plainTable, Options{KeyColumn: "name"}, `1 "time", 2 "key"`},
		{plainTable, Options{WriteOps: "set"}, "try --op-column"},
		{plainTable, Options{Format: "clf"}, "skipped 5 lines"},
		{plainTable, Options{Format: "xml"}, "try one of keys, csv"},
		{"key,size\na,\"1,024\"\n", Options{SizeColumn: "size"}, `line 2: the size "1,024" may have its digits in groups`},
		{commonLog, Options{KeyColumn: "7"}, "has no columns"},
		{binaryKeys + "\x00", Options{Format: "i32be"}, "middle of a 32-bit key"},
		{binaryKeys, Options{Format: "csv"}, "not text"},
		{"PK\x03\x04\x00\x00\x00\x00", Options{}, "save the sheet as CSV"},
	} {
		if _, _, err := readAll(test.content, test.options); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%q with %+v: error %v, want %q", test.content, test.options, err, test.want)
		}
	}
}

func TestACutFileIsNeverTakenForWhole(t *testing.T) {
	for _, format := range []string{"gzip", "zstd", "xz"} {
		for _, content := range []string{plainKeys, binaryKeys} {
			whole := compressed(format, strings.Repeat(content, 600))
			for n := 6; n < len(whole); n++ {
				if _, _, err := readAll(whole[:n], Options{}); err == nil || !strings.Contains(err.Error(), "cut short") {
					t.Errorf("%s cut to %d of %d bytes: error %v", format, n, len(whole), err)
				}
			}
		}
	}
}

func TestOnlyRegularFilesAreRead(t *testing.T) {
	dir := t.TempDir()
	for path, want := range map[string]string{
		"-": "only once", os.DevNull: "only once", dir: "a directory", filepath.Join(dir, "none"): "no such file",
	} {
		if _, err := Open(path, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error %v, want %q", path, err, want)
		}
	}
}

func weigh(content string, options Options) ([]float64, error) {
	in, err := memory("t", content)
	if err != nil {
		return nil, err
	}
	defer in.close()
	return readWeights(in, options, &report{})
}

func TestWeights(t *testing.T) {
	const ragged = "a\t1\t5\nb\n#NAME?\t1\t2\tx\n#NAME?\t1\t7.5\tx\n"
	for content, options := range map[string]Options{
		"5\n2\n7.5\n":                            {},
		"a,5\ntotal,2\nc,7.5\nTotal,14.5\n":      {},
		"ID;Views\n1;4\n2;2\n3;7,5\n1;1\n4;-1\n": {},
		ragged:                                   {WeightColumn: "3"},
		ragged + "\n":                            {WeightColumn: "3", KeyColumn: "1"},
	} {
		if got, err := weigh(content, options); err != nil || !slices.Equal(got, []float64{5, 2, 7.5}) {
			t.Errorf("%q: got %v, %v", content, got, err)
		}
	}
	for content, want := range map[string]string{
		ragged: `--weight-column with one of: 1 "a", 2 "1", 3 "5"`, "0\n0\n": "no weight above 0",
		"1e308\n1e308\n": "too large", commonLog: "try --trace",
	} {
		if _, err := weigh(content, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q", content, err, want)
		}
	}
}

// FuzzRead wants dense keys, sane values, and messages that are safe for a terminal.
func FuzzRead(f *testing.F) {
	for _, form := range forms {
		if len(form.content) < sniffSize {
			f.Add(form.content, form.options.KeyColumn, "")
		}
	}
	f.Add(plainTable, "key", "1")
	f.Fuzz(func(t *testing.T, content, keyColumn, numberColumn string) {
		requests, messages, err := readAll(content, Options{KeyColumn: keyColumn, SizeColumn: numberColumn, TimeColumn: numberColumn})
		if err != nil {
			messages += err.Error()
		} else if len(requests) == 0 {
			t.Error("no requests and no error")
		}
		var keys uint32
		for _, r := range requests {
			if r.Key > keys || r.Size < 0 {
				t.Fatalf("%+v after %d keys", r, keys)
			}
			keys = max(keys, r.Key+1)
		}
		weights, err := weigh(content, Options{KeyColumn: keyColumn, WeightColumn: numberColumn})
		if err != nil {
			messages += err.Error()
		} else if slices.Min(weights) < 0 || slices.Max(weights) == 0 {
			t.Errorf("weights %v", weights)
		}
		if slices.ContainsFunc([]byte(messages), isControl) {
			t.Errorf("a control character in %q", messages)
		}
	})
}
