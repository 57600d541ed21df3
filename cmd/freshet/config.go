package main

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/multiformats/go-multiaddr"
	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet/internal/accesslog"
	"github.com/freshet-p2p/freshet/internal/config"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/node"
)

// pathKey stands for serve's argument.
const pathKey = "path"

// configure gives each of serve's flags that was not typed its value from the environment,
// or else from the configuration file. path is serve's argument, and is filled in likewise.
func (a *app) configure(flags *pflag.FlagSet, path *string) error {
	settable := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Name != "help" {
			settable.AddFlag(flag)
		}
	})
	settable.StringVar(path, pathKey, *path, "")
	settable.Lookup(pathKey).Changed = *path != ""

	if err := setFromEnvironment(settable); err != nil {
		return err
	}
	file := settable.Lookup("config").Value.String()
	named := file != ""
	if !named {
		dir, err := a.findHome()
		if err != nil {
			return err
		}
		file = filepath.Join(dir, home.ConfigFile)
	}
	settings, err := config.Read(file)
	if _, unreadable := errors.AsType[*fs.PathError](err); unreadable && !named {
		if _, err := os.Lstat(file); err != nil {
			return nil // if the home itself is at fault, opening it says so
		}
	}
	if err != nil {
		return misuse{err}
	}
	for _, s := range settings {
		if err := setFromFile(settable, s, filepath.Dir(file)); err != nil {
			return misusef("%s, line %d: %w", file, s.Line, err)
		}
	}
	return nil
}

func variableOf(flag string) string {
	return "FRESHET_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

func repeats(flag *pflag.Flag) bool { return flag.Value.Type() == "stringArray" }

func setFromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		text := strings.TrimSpace(os.Getenv(variableOf(flag.Name)))
		if text == "" || flag.Changed || err != nil {
			return
		}
		values := []string{text}
		if repeats(flag) {
			values = strings.Split(text, ",")
		}
		if err = set(flag, variableOf(flag.Name), values); err != nil {
			err = misuse{err}
		}
	})
	return err
}

func setFromFile(flags *pflag.FlagSet, s config.Setting, dir string) error {
	flag := flags.Lookup(s.Key)
	switch {
	case flag == nil || s.Key == "config":
		return fmt.Errorf("there is no key %q; %s", s.Key, suggestKey(flags, s.Key))
	case len(s.Values) != 1 && !repeats(flag):
		return fmt.Errorf("%s takes one value, not a list; remove the brackets", s.Key)
	case flag.Changed:
		return nil
	}
	for i, value := range s.Values {
		if before, file := fileIn(s.Key, value); file != "" && !filepath.IsAbs(file) {
			if strings.HasPrefix(file, "~") {
				return fmt.Errorf("%s starts with ~, which only a shell expands; write the path in full", s.Key)
			}
			s.Values[i] = before + filepath.Join(dir, file)
		}
	}
	return set(flag, s.Key, s.Values)
}

// fileIn splits a value where its path starts. The path is empty if there is none.
func fileIn(key, value string) (before, path string) {
	switch key {
	case "home", "secret-file", pathKey:
		return "", value
	case "access-log", "tls-cert", "tls-key":
		if value != "none" && value != accesslog.Stdout {
			return "", value
		}
	case "credentials":
		label, file, _ := strings.Cut(value, "=")
		return label + "=", strings.TrimSpace(file)
	}
	return value, ""
}

// set gives a flag its values, and names it in an error as the user did.
func set(flag *pflag.Flag, as string, values []string) error {
	for _, value := range values {
		if value = strings.TrimSpace(value); value == "" {
			return fmt.Errorf("%s is empty; give it a value, or leave it out", as)
		}
		switch err := flag.Value.Set(value); {
		case err != nil && flag.Value.Type() == "bool":
			return fmt.Errorf("%s is %q; try true or false", as, value)
		case err != nil:
			return fmt.Errorf("%s is %q; %w", as, value, err)
		}
		if err := checkSetting(flag.Name, value); err != nil {
			return fmt.Errorf("%s: %w", as, err)
		}
		flag.Changed = true
	}
	return nil
}

// checkSetting finds what the node would refuse later, while an error can still say where
// the value was written.
func checkSetting(key, value string) (err error) {
	switch key {
	case pathKey:
		return checkPath(value)
	case "join":
		_, err = mesh.ParseInvite(value)
	case "router":
		return live.CheckRouter(value)
	case "origin":
		return node.CheckOrigins(home.Origins{Web: []string{value}})
	case "registry":
		return node.CheckOrigins(home.Origins{Registries: []string{value}})
	case "credentials":
		return node.CheckOrigins(home.Origins{Credentials: []string{value}})
	case "listen", "announce":
		if _, bad := multiaddr.NewMultiaddr(value); bad != nil && value != "none" {
			return fmt.Errorf("%q is not a multiaddr; write it like /ip4/192.0.2.1/tcp/4747", value)
		}
	}
	return err
}

// warnOfVariables points out those that do not do what they seem to. They are no errors,
// since a container's platform may set such variables by itself.
func warnOfVariables(log *slog.Logger, flags *pflag.FlagSet) {
	known := []string{variableOf(pathKey)}
	flags.VisitAll(func(flag *pflag.Flag) { known = append(known, variableOf(flag.Name)) })
	for _, pair := range os.Environ() {
		switch name, value, _ := strings.Cut(pair, "="); {
		case strings.HasPrefix(name, variableOf("credentials")+"_"): // the node knows which labels it fronts
		case strings.HasPrefix(name, variableOf("")) && !slices.Contains(known, name):
			log.Warn("this variable matches no flag of serve, and is ignored; see `freshet serve --help`", "variable", name)
		case (name == variableOf("join") || name == variableOf("secret")) && strings.TrimSpace(value) == "" && !flags.Changed("join") && !flags.Changed("secret"):
			log.Warn("this variable is empty, so a new home founds a network of its own", "variable", name)
		}
	}
}

func suggestKey(flags *pflag.FlagSet, wrong string) string {
	var keys []string
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Name != "config" {
			keys = append(keys, flag.Name)
		}
	})
	near := func(key string) bool {
		return len(wrong) > 2 && (strings.HasPrefix(key, wrong) || strings.HasPrefix(wrong, key))
	}
	if i := slices.IndexFunc(keys, near); i >= 0 {
		return fmt.Sprintf("try %q", keys[i])
	}
	return "the keys are " + strings.Join(keys, ", ")
}
