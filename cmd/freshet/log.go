package main

import (
	"log/slog"
	"os"

	"github.com/spf13/pflag"
)

type logOptions struct {
	level slog.Level
	json  bool
}

func addLogFlags(flags *pflag.FlagSet, opts *logOptions) {
	flags.Var(parsed(&opts.level, parseLevel), "log-level", "log from this `LEVEL` up: debug, info (the default), warn or error")
	flags.Var(parsed(&opts.json, isJSON), "log-format", "log in this `FORMAT`: text (the default) or json")
}

func parseLevel(s string) (level slog.Level, err error) {
	if level.UnmarshalText([]byte(s)) != nil {
		return 0, misusef("try debug, info, warn or error")
	}
	return level, nil
}

func isJSON(format string) (bool, error) {
	if format != "text" && format != "json" {
		return false, misusef("try text or json")
	}
	return format == "json", nil
}

func (o logOptions) logger() *slog.Logger {
	from := &slog.HandlerOptions{Level: o.level, ReplaceAttr: adviseInLog}
	if o.json {
		return slog.New(slog.NewJSONHandler(os.Stderr, from))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, from))
}
