package term

import (
	"strings"
	"testing"
	"time"
)

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		`plain "名前" é\.txt`: `plain "名前" é\.txt`,
		"a\tb\r\n":          `a\tb\r\n`,
		"\x1b[2J\u009b":     `\x1b[2J\u009b`,
		"\u202egnp.exe":     `\u202egnp.exe`,
		"caf\xe9 \ufffd":    "caf\\xe9 \ufffd",
	} {
		if got := Escape(text); got != want {
			t.Errorf("Escape(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestJSONEscapesWhatIsInvisible(t *testing.T) {
	var out strings.Builder
	if err := WriteJSON(&out, "é\x1b\x7f\u009b\U000e0001"); err != nil {
		t.Fatal(err)
	}
	if want := `"é\u001b\u007f\u009b\udb40\udc01"` + "\n"; out.String() != want {
		t.Errorf("got %s, want %s", &out, want)
	}
}

// screen hands over what is drawn, and drops what nobody waits for.
type screen chan string

func (s screen) Write(p []byte) (int, error) {
	select {
	case s <- string(p):
	default:
	}
	return len(p), nil
}

func TestBarShowsOnceWorkHasLasted(t *testing.T) {
	for total, want := range map[int64]string{4 << 20: "1.0 MiB / 4.0 MiB", 0: "1.0 MiB"} {
		drawn := make(screen)
		bar := &Bar{verb: "Fetching", out: drawn, began: time.Now().Add(time.Hour)}
		if bar.Update(1, total); bar.screen != nil {
			t.Fatal("work that has just begun has a bar")
		}
		bar.began = time.Now().Add(-barDelay)
		bar.Update(1<<20, total)
		for frame, limit := "", time.After(time.Minute); !strings.Contains(frame, want); {
			select {
			case frame = <-drawn:
			case <-limit:
				t.Fatalf("the bar is %q, want %q in it", frame, want)
			}
		}
		bar.Clear()
	}
}

func TestBarShowsWhileNothingArrives(t *testing.T) {
	drawn := make(screen)
	bar := &Bar{verb: "Fetching", out: drawn, began: time.Now()}
	defer bar.Clear()
	bar.showSoon()
	for frame, limit := "", time.After(time.Minute); !strings.Contains(frame, "waiting for"); {
		select {
		case frame = <-drawn:
		case <-limit:
			t.Fatalf("the bar is %q", frame)
		}
	}
}
