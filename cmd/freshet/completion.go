package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

// completionWait is how long a shell's Tab may wait for the node.
const completionWait = time.Second

// addCompletions teaches cobra's completion scripts the words that only freshet knows.
func (a *app) addCompletions(cmd *cobra.Command) {
	for flag, words := range map[string][]string{
		"router":     stack.Routers(),
		"fresh":      {"any", "session", "latest"},
		"log-level":  {"debug", "info", "warn", "error"},
		"log-format": {"text", "json"},
	} {
		if cmd.Flags().Lookup(flag) != nil {
			_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)) // it is there
		}
	}
	switch cmd.Name() {
	case "get", "ls", "resolve", "watch", "history", "pin", "unpin", "rollback", "export":
		cmd.ValidArgsFunction = a.completeLabel
	}
	for _, sub := range cmd.Commands() {
		a.addCompletions(sub)
	}
}

// completeLabel offers the running node's labels for a command's first argument.
func (a *app) completeLabel(cmd *cobra.Command, args []string, _ string) (labels []string, _ cobra.ShellCompDirective) {
	if home, err := a.findHome(); err == nil && len(args) == 0 {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionWait)
		defer cancel()
		keys, _ := control.Client{Home: home}.Keys(ctx) // with no node there is nothing to offer
		for _, key := range keys {
			labels = append(labels, key.Label)
		}
	}
	return labels, cobra.ShellCompDirectiveNoFileComp
}
