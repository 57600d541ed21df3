package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/term"
)

func (a *app) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show the node's peers, disk, traffic, names, pins and rollouts",
		Example: `  freshet status
  freshet status --home other --json`,
		Args: noArgs,
		RunE: a.withNode(func(ctx context.Context, node control.Client, _ []string) error {
			s, err := node.Status(ctx)
			if err != nil {
				return err
			}
			s.Listen, s.Names, s.Pins = orEmpty(s.Listen), orEmpty(s.Names), orEmpty(s.Pins)
			s.Connected, s.Rollouts = orEmpty(s.Connected), orEmpty(s.Rollouts)
			s.Damaged, s.Addresses = orEmpty(s.Damaged), orEmpty(s.Addresses)
			s.Origins = orEmpty(s.Origins)
			for i, f := range s.Origins {
				s.Origins[i].Fronts = orEmpty(f.Fronts)
			}
			for i, r := range s.Rollouts {
				s.Rollouts[i].Neighbours = orEmpty(r.Neighbours)
			}
			return a.print(s, func(w io.Writer) { describeStatus(w, s) })
		}),
	}
}

func describeStatus(w io.Writer, s freshet.Status) {
	fmt.Fprintf(w, "Peer\t%s\nRouter\t%s\nGateway\t%s\n", s.Peer, term.Escape(s.Router), s.Gateway)
	if !s.TLSExpires.IsZero() {
		fmt.Fprintf(w, "Certificate\texpires %s\n", timestamp(s.TLSExpires))
	}
	if s.AccessLog != "" {
		fmt.Fprintf(w, "Access log\t%s, %s dropped\n", term.Escape(s.AccessLog), count(s.Requests.Unlogged, "line"))
	}
	for _, addr := range s.Listen {
		fmt.Fprintf(w, "Listen\t%s\n", addr)
	}
	for _, addr := range s.Addresses {
		fmt.Fprintf(w, "Address\t%s\n", addr)
	}
	fmt.Fprintf(w, "Peers\t%d connected, %s\n", s.Peers, count(s.Contacts, "contact"))
	fmt.Fprintf(w, "Cache\t%s of %s\n", size(s.CacheBytes), size(s.CacheLimit))
	fmt.Fprintf(w, "Kept\t%s\n", size(s.KeptBytes))
	fmt.Fprintf(w, "For others\t%s of %s\n", size(s.HeldBytes), size(s.HoldLimit))
	describeRequests(w, s.Requests)
	describeEdge(w, s.Edge)
	fmt.Fprintf(w, "Read\t%s here, %s by side steps, %s from crowds, %s from holders\n",
		size(s.Reads.Local.Bytes), size(s.Reads.SideStep.Bytes), size(s.Reads.Crowd.Bytes), size(s.Reads.Holder.Bytes))
	fmt.Fprintf(w, "Sent\t%s: %s, %s\n", size(s.BytesSent), count(s.BlocksSent, "block"), count(s.MessagesSent, "message"))
	fmt.Fprintf(w, "Received\t%s: %s, %s\n", size(s.BytesReceived), count(s.BlocksReceived, "block"), count(s.MessagesReceived, "message"))
	fmt.Fprintf(w, "Rejected\t%d\n", s.Rejected)
	if o := s.Overflows; o != (freshet.Overflows{}) {
		fmt.Fprintf(w, "Overflows\tname records %d, copies %d, refreshes %d, followers %d, announcements %d, messages %d\n",
			o.NameRecords, o.Copies, o.Refreshes, o.Followers, o.Announcements, o.Messages)
	}
	for _, pin := range s.Pins {
		fmt.Fprintf(w, "Pin\t%s\n", term.Escape(pin))
	}
	describeDamage(w, s.Damaged)
	if len(s.Names) > 0 {
		fmt.Fprint(w, "\nNAME\tLABEL\tVERSION\tDEPTH\tCHILDREN\tCOPIES\n")
	}
	for _, n := range s.Names {
		depth := "detached"
		if n.Attached {
			depth = fmt.Sprint(n.Depth)
		}
		fmt.Fprintf(w, "%s\t%s\t%d\t%s\t%d\t%d\n", n.Name, term.Escape(cmp.Or(n.Label, "-")), n.Version, depth, n.Children, n.Copies)
	}
	for _, n := range s.Names {
		if n.Superseded {
			fmt.Fprintf(w, "\nAnother node with the key of %s has published over this one, or this home is from a backup. Publish again to follow it.\n", term.Escape(n.Label))
		}
	}
	describeFronts(w, s.Origins)
	describeRollouts(w, s.Rollouts)
}

func describeRequests(w io.Writer, r freshet.Requests) {
	var total int64
	var statuses string
	for _, status := range slices.Sorted(maps.Keys(r.ByStatus)) {
		total += r.ByStatus[status]
		statuses += fmt.Sprintf("Status %d\t%s\n", status, count(r.ByStatus[status], "request"))
	}
	fmt.Fprintf(w, "Answered\t%s: %s, %d from memory\n%s", size(r.Bytes), count(total, "request"), r.FromMemory, statuses)
}

func describeDamage(w io.Writer, damaged []freshet.Damage) {
	for _, d := range damaged {
		version := ""
		if d.Version > 0 {
			version = fmt.Sprintf(", version %d", d.Version)
		}
		fmt.Fprintf(w, "Damaged\t%s%s (%s)\n", term.Escape(d.Ref), version, d.Reason)
	}
}

func describeRollouts(w io.Writer, rollouts []freshet.Rollout) {
	for _, r := range rollouts {
		fmt.Fprintf(w, "\nRollout of %s", term.Escape(cmp.Or(r.Label, r.Name, r.CID, "tree "+r.ID)))
		if r.Version > 0 {
			fmt.Fprintf(w, ", version %d", r.Version)
		}
		if r.Size > 0 {
			fmt.Fprintf(w, ", %s", size(r.Size))
		}
		fmt.Fprint(w, ": ")
		if r.Readers > 0 {
			fmt.Fprintf(w, "%d of %s finished; ", r.Finished, count(r.Readers, "reader"))
		}
		fmt.Fprintf(w, "sent %s, received %s\n", size(r.Sent), size(r.Received))
		if len(r.Neighbours) > 0 {
			fmt.Fprint(w, "  NEIGHBOUR\tSAYS IT RECEIVED\tSHARE\tSTATE\n")
		}
		for _, n := range r.Neighbours {
			share, state := "-", "idle"
			if r.Size > 0 {
				share = fmt.Sprintf("%d%%", 100*n.Received/r.Size)
			}
			if n.Fetching {
				state = "fetching"
			}
			fmt.Fprintf(w, "  %s\t%s\t%s\t%s\n", n.Peer, size(n.Received), share, state)
		}
	}
}
