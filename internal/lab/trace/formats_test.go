package trace

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const (
	iisLog = `#Software: Microsoft Internet Information Services 10.0
#Date: 1970-01-01 00:00:00
#Fields: date time cs-method cs-uri-stem cs-uri-query cs(User-Agent) sc-bytes
1970-01-01 00:00:05 GET /a x=1 "stray 17
1970-01-01 00:00:06 PUT /a - "Agent (x; y)" -
#Date: 1970-01-02 00:00:00
#Fields: cs-host sc-bytes cs-uri-query cs-uri-stem time cs-method
w.example 18 x=1 /a 00:00:01 GET
v.example 9 x=1 /a 00:00:02.5 HEAD
`
	cloudFrontLog = "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes cs-method cs(Host) cs-uri-stem cs(Cookie) cs-uri-query\n" +
		"1970-01-01\t00:00:05\tAMS1\t17\tGET\td.example\t/a\tb c\t-\n" +
		"1970-01-01\t00:00:06\tAMS1\t18\tPOST\td.example\t/a\t\tq\n" +
		"1970-01-01\t00:00:07\tFRA2\t19\tGET\td.example\t/a\t-\t-\n"
	squidTunnel = "5.750  900 10.0.0.1 TCP_TUNNEL/200 99 CONNECT w:443 - HIER_DIRECT/10.0.0.9 -\n"
	squidLog    = "5.500     12 10.0.0.1 TCP_MISS/200 17 GET http://w/a - HIER_DIRECT/10.0.0.9 text/html\n" + squidTunnel +
		"6.000      3 10.0.0.2 TCP_MISS/204 0 PUT http://w/b bo HIER_DIRECT/10.0.0.9 -\n" +
		"7.000      0 10.0.0.1 TCP_MEM_HIT/200 18 GET http://w/a - HIER_NONE/- text/html\n" +
		"8.000      0 ::1 TCP_HIT/200 9 HEAD http://w/c - HIER_NONE/- text/html\n"
	twitterTrace = "0,n:a,3,14,1,get,0\n1,n:a,b,5,20,2,set,3600\n1,n:a,3,0,2,delete,0\n2,n:c,3,6,1,gets,0\n"
	jsonKeys     = `{"time":5,"key":"a","size":17,"op":"get","id":1}
{"time":6,"key":18446744073709551615,"op":"set","id":2}
{"time":7,"key":"a","size":18,"op":"get","id":3}
{"time":8,"key":18446744073709551614,"size":9,"op":"get","id":4}
`
)

// oracle makes a trace whose request i comes at 10+i seconds and has 100+i bytes.
func oracle(origin int, keys ...uint64) string {
	var b []byte
	for i, key := range keys {
		next := slices.Index(keys[i+1:], key)
		if next >= 0 {
			next += origin + i + 1
		}
		b = binary.LittleEndian.AppendUint32(b, uint32(10+i))
		b = binary.LittleEndian.AppendUint64(b, key)
		b = binary.LittleEndian.AppendUint32(b, uint32(100+i))
		b = binary.LittleEndian.AppendUint64(b, uint64(next))
	}
	return string(b)
}

func pack[K uint32 | uint64](order binary.ByteOrder, keys []K) string {
	return string(must(binary.Append(nil, order, keys)))
}

func TestLogsReadTheSameHoweverTheyAreSaved(t *testing.T) {
	savings := map[string]func(string) string{
		"plain":         func(s string) string { return s },
		"mark and CRLF": func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") },
		"UTF-16":        func(s string) string { return utf16(unicode.LittleEndian, unicode.UseBOM, s) },
		"gzip":          func(s string) string { return compressed("gzip", s) },
		"a cut line": func(s string) string {
			last := s[strings.LastIndexByte(s[:len(s)-1], '\n')+1:]
			return s + last[:len(last)/2]
		},
	}
	for name, test := range map[string]struct {
		content string
		options Options
		want    []Request
	}{
		"IIS":            {iisLog, Options{}, []Request{{0, 17, 5, false}, {1, 0, 6, true}, {0, 18, 86401, false}, {2, 9, 86402.5, false}}},
		"CloudFront":     {cloudFrontLog, Options{}, []Request{{0, 17, 5, false}, {1, 18, 6, true}, {0, 19, 7, false}}},
		"W3C, by name":   {cloudFrontLog, Options{KeyColumn: "cs-uri-stem"}, []Request{{0, 17, 5, false}, {0, 18, 6, true}, {0, 19, 7, false}}},
		"W3C, by number": {cloudFrontLog, Options{KeyColumn: "3"}, []Request{{0, 17, 5, false}, {0, 18, 6, true}, {1, 19, 7, false}}},
		"Squid":          {squidLog, Options{}, []Request{{0, 17, 5.5, false}, {1, 0, 6, true}, {0, 18, 7, false}, {2, 9, 8, false}}},
		"Twitter":        {twitterTrace, Options{}, []Request{{0, 17, 0, false}, {1, 25, 1, true}, {0, 3, 1, true}, {2, 9, 2, false}}},
		"JSON":           {jsonKeys, Options{}, []Request{{0, 17, 5, false}, {1, 0, 6, true}, {0, 18, 7, false}, {2, 9, 8, false}}},
		"JSON, by name": {
			`{"o":{"name":"a"},"len":3,"at":1,"do":"w"}` + "\n" + `{"o":{"name":"a"},"len":4,"at":2,"do":"r"}` + "\n",
			Options{KeyColumn: "o.name", SizeColumn: "len", TimeColumn: "at", OpColumn: "do"}, []Request{{0, 3, 1, true}, {0, 4, 2, false}},
		},
		"CloudFront in JSON": {
			`{"date":"1970-01-02","time":"00:00:01","sc-bytes":"17","cs-method":"PUT","cs-uri-stem":"/a","cs-uri-query":"-"}` + "\n",
			Options{}, []Request{{0, 17, 86401, true}},
		},
		"Caddy's other messages": {
			`{"logger":"tls.cache","id":"x"}` + "\n" + `{"logger":"http.log.error","request":{"uri":"/a"}}` + "\n" +
				`{"logger":"http.log.access","request":{"uri":"/a"},"size":5}` + "\n",
			Options{}, []Request{{0, 5, 0, false}},
		},
	} {
		for saving, save := range savings {
			if got, _, err := readAll(save(test.content), test.options); err != nil || !slices.Equal(got, test.want) {
				t.Errorf("%s, %s: got %v, %v; want %v", name, saving, got, err, test.want)
			}
		}
	}
}

func TestBinaryTraces(t *testing.T) {
	// More than a buffer of each, and 64-bit keys that differ in one half only.
	const requests, distinct = 20_000, 700
	var narrow []uint32
	var wide []uint64
	for i := range requests {
		key := uint32(i % distinct)
		narrow, wide = append(narrow, key), append(wide, uint64(key/2)<<32|uint64(key%2))
	}
	for _, test := range []struct {
		name, format, content string
		sized                 bool
	}{
		{"t.i32be", "", pack(binary.BigEndian, narrow), false},
		{"t.I32LE.gz", "", compressed("gzip", pack(binary.LittleEndian, narrow)), false},
		{"t.i64be", "", pack(binary.BigEndian, wide), false},
		{"t.i32be", "i64le", pack(binary.LittleEndian, wide), false},
		{"t.bin", "", oracle(0, wide...), true},
		{"part", "", oracle(5000, wide...), true},
		{"t.oracleGeneral.bin.zst", "", compressed("zstd", oracle(1, wide...)), true},
		{"t", "oraclegeneral", oracle(1, wide...), true},
	} {
		got, _, err := readNamed(test.name, test.content, Options{Format: test.format})
		if err != nil || len(got) != requests {
			t.Errorf("%s: %d requests, error %v", test.name, len(got), err)
		}
		for i, r := range got {
			want := Request{Key: narrow[i]}
			if test.sized {
				want.Size, want.Time = int64(100+i), float64(10+i)
			}
			if r != want {
				t.Fatalf("%s: request %d is %v, want %v", test.name, i, r, want)
			}
		}
	}
}

func TestWhatIsUncertainIsRefused(t *testing.T) {
	noise := make([]byte, 24_000)
	must(rand.NewChaCha8([32]byte{}).Read(noise))
	picture := &image.Gray{Pix: noise, Stride: 100, Rect: image.Rect(0, 0, 100, 100)}
	var asPNG, asJPEG, asGIF bytes.Buffer
	must(0, png.Encode(&asPNG, picture))
	must(0, jpeg.Encode(&asJPEG, picture, nil))
	must(0, gif.Encode(&asGIF, picture, nil))
	pale := strings.Repeat("\xf0\xfa\n", 4000)
	small := slices.Repeat([]uint64{1, 2, 3, 1}, 30)

	for i, test := range []struct {
		name, content string
		options       Options
		want          string
	}{
		{"t", string(noise), Options{}, "give --format i32be, i32le"},
		{"t", "\xff\xfe" + string(noise), Options{}, "not text"},
		{"t", strings.Repeat("\x00", 2400), Options{}, "not text"},
		{"t", strings.Repeat("\xff", 2400), Options{}, "not text"},
		{"t.i32be", asPNG.String(), Options{}, "an image"},
		{"t", asJPEG.String(), Options{}, "image/jpeg"},
		{"t", asGIF.String(), Options{}, "image/gif"},
		{"t", "BM\x36\x30\x00\x00\x00\x00\x00\x00\x36\x00\x00\x00\x28\x00\x00\x00" + pale, Options{}, "not text"},
		{"t", "P5\n100 120\n255\n" + pale, Options{}, "an image"},
		{"t", "\x7fELF\x02\x01\x01\x00", Options{}, "a program"},
		{"t", strings.Repeat("echo\n", bufferSize/4) + string(noise), Options{}, "it is binary data"},
		{"t.bin", binaryKeys, Options{}, "give --format"},
		{"t.bin", pack(binary.BigEndian, small), Options{}, "give --format i64be"},
		{"t.bin", pack(binary.LittleEndian, small), Options{}, "give --format i64le"},
		{"t.i32be", pack(binary.BigEndian, small), Options{}, "looks like i64be"},
		{"t.i32be", oracle(0, small...), Options{}, "looks like oracleGeneral"},
		{"t.i64le", plainKeys, Options{}, "looks like text"},
		{"t.i64be", binaryKeys[:12], Options{}, "middle of a 64-bit key"},
		{"t", oracle(0, small...)[:1000], Options{}, "middle of a 24-byte record"},
		{"t.oracleGeneral", string(noise), Options{}, "record 1: "},
		{"t", "#Fields: date c-ip\n1970-01-01 ::1\n", Options{}, `line 1: it has no field of URLs, such as cs-uri-stem; try --key-column with one of: 1 "date"`},
		{"t", iisLog, Options{KeyColumn: "cs(User-Agent)"}, `line 7: it has no field "cs(User-Agent)"`},
		{"t", plainKeys, Options{Format: "w3c"}, "no #Fields line"},
		{"t", `{"a":1,"b":2}`, Options{}, `--key-column with one of: "a", "b"`},
		{"t", `{"key":1}{"key":2}`, Options{}, "not one whole JSON object"},
		{"t", "[\n  {\n    \"key\": 1\n  }\n]\n", Options{}, "not one object a line"},
		{"t", "{\n  \"key\": 1\n}\n", Options{}, "not one object a line"},
		{"t", `[{"key":1},{"key":2}]`, Options{}, "not one object a line"},
		{"t", jsonKeys, Options{SizeColumn: "len"}, `no member "len"`},
		{"t", "a,b,c,d,e,f,g\n0,x,3,14,1,get,0\n1,y,3,14,1,get,0\n", Options{}, "not clear which column"},
	} {
		if _, _, err := readNamed(test.name, test.content, test.options); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("case %d: error %v, want %q", i, err, test.want)
		}
	}
}
