package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/names"
)

const refHelp = `A REF is /ipns/NAME[/path] or /ipfs/CID[/path]; those bare, as ipns:// or ipfs://
or as a gateway URL; or one of this node's labels, as in site/index.html.`

// misuse is an error in how a command was typed.
type misuse struct{ error }

func (m misuse) Unwrap() error { return m.error }

func (misuse) Is(target error) bool { return target == freshet.ErrInvalid }

func misusef(format string, args ...any) error { return misuse{fmt.Errorf(format, args...)} }

// knownCommand checks a parent command's arguments, which it has only if no command matched.
func knownCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	mend := "--help"
	if similar := root.SuggestionsFor(args[0]); len(similar) > 0 && args[0] != "" {
		mend = similar[0]
	}
	return misusef("%q is not a command; try `%s %s`", args[0], root.CommandPath(), mend)
}

func flagError(cmd *cobra.Command, err error) error {
	if !cmd.HasParent() && cmd.Flags().NArg() > 0 {
		return knownCommand(cmd, cmd.Flags().Args())
	}
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		if mend, ok := errors.AsType[misuse](err); ok {
			return misusef("--%s is %q; %w", bad.GetFlag().Name, bad.GetValue(), mend)
		}
		err = fmt.Errorf("--%s cannot be %q", bad.GetFlag().Name, bad.GetValue())
	}
	return misusef("%w; try `%s --help`", err, cmd.CommandPath())
}

// noEmptyFlags catches an unset shell variable, as in --join "$INVITE", which
// would otherwise pass for the default.
func noEmptyFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if flag.Value.String() == "" {
			err = misusef("--%s is empty; give it a value, or leave it out", flag.Name)
		}
	})
	return err
}

func noArgs(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return misusef("%s takes no arguments; try `%s`", cmd.Name(), cmd.CommandPath())
	}
	return nil
}

// one accepts a single argument that passes check.
func one(what string, check func(string) error) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) == 0:
			return misusef("%s needs a %s; try `%s --help`", cmd.Name(), what, cmd.CommandPath())
		case len(args) > 1:
			return misusef("%s takes one %s, not %d; put quotes around one that has spaces", cmd.Name(), what, len(args))
		}
		return check(args[0])
	}
}

var (
	oneRef  = one("REF", checkRef)
	onePath = one("PATH", checkPath)
)

func checkRef(ref string) error {
	if _, err := names.ParseRef(ref); err != nil {
		return misuse{err}
	}
	return nil
}

func checkPath(path string) error {
	_, err := os.Stat(path)
	switch {
	case err == nil:
		return nil
	case strings.HasPrefix(path, "freshet1_"):
		return misusef("that is an invite, not a PATH; try `freshet serve --join INVITE`")
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("cannot read %q; check the permissions of the folders that lead to it", path)
	case errors.Is(err, fs.ErrNotExist):
		return misusef("%q does not exist; give the path of a file or folder", path)
	}
	return misusef("cannot read %q: %w; give the path of a file or folder", path, errors.Unwrap(err))
}

func checkLabel(label string) error {
	if err := names.CheckLabel(label); err != nil {
		return misuse{err}
	}
	return nil
}

// labelAnd accepts a label and one more argument.
func labelAnd(what string, check func(string) error) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 2 {
			return misusef("%s takes a LABEL and %s; try `%s --help`", cmd.Name(), what, cmd.CommandPath())
		}
		if err := checkLabel(args[0]); err != nil {
			return err
		}
		return check(args[1])
	}
}
