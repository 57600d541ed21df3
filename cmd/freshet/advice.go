package main

import (
	"log/slog"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/mend"
)

// advice is each of the library's mends in terms of flags and commands.
var advice = map[mend.Mend]string{
	mend.NameHome:     "name a home with --home or FRESHET_HOME",
	mend.OtherHome:    "choose another --home",
	mend.OtherFolder:  "choose another folder with --home",
	mend.WritableHome: "choose a folder that you can write to with --home",
	mend.OwnHome:      "give this one its own with --home",
	mend.LocalHome:    "try another --home, on a local disk",
	mend.Repair:       "run `freshet check --repair`",

	mend.StartNode:        "start one with `freshet serve`",
	mend.StartAgain:       "start it again with `freshet serve`",
	mend.RestartNode:      "restart `freshet serve` with this one",
	mend.ListenOneWay:     "give either --listen none or addresses",
	mend.OtherListenAddr:  "choose another address with --listen",
	mend.OtherGatewayAddr: "choose another address with --gateway",
	mend.AddSite:          "add one with --site HOST=REF",
	mend.KeepSitesOnly:    "add --sites-only to keep it so",
	mend.GiveTLSPair:      "give both --tls-cert and --tls-key",
	mend.MendTLS:          "mend those files, name others with --tls-cert and --tls-key, or turn TLS off with --tls-cert none",
	mend.OtherAccessLog:   "name another file with --access-log, or turn the log off with --access-log none",
	mend.HoldMore:         "allow more with --hold",

	mend.NewSecret:       "make one with `freshet secret new`",
	mend.GiveAsInvite:    "give it with --join",
	mend.GiveSecret:      "add --secret, --secret-file or --join",
	mend.ImportKey:       "first import that name's key with `freshet key import`",
	mend.GetInvite:       "run `freshet invite` on a member to get one",
	mend.InviteAgain:     "run `freshet invite` on a member again",
	mend.NewInvite:       "get a new invite with `freshet invite`",
	mend.JoinInNewHome:   "join with a new --home",
	mend.RejoinInNewHome: "join again with a new --home",
	mend.InheritRouter:   "leave out --router, or found another network in a new --home",

	mend.StartFronting:  "start this one with --origin or --registry",
	mend.StopFronting:   "stop fronting it (--origin none or --registry none forgets them all)",
	mend.PullFromMirror: "pull its images from a gateway that has --mirror",

	mend.FewerCopies:  "lower --copies",
	mend.KeepSymlinks: "leave out --follow-symlinks",
	mend.ExportKey:    "make one with `freshet key export LABEL -o FILE`",
	mend.ImportUnused: "import the key with --unused",
	mend.ListKeys:     "see the labels with `freshet key list`",
	mend.ListLabels:   "see the labels with `freshet status`",
	mend.ListVersions: "see them with `freshet history`",

	mend.AcceptUnconfirmed: "accept an unconfirmed version with --fresh session",
	mend.AwaitSlowPeers:    "try again later, or raise any --upload-limit on those peers",
	mend.ListFolder:        "see what is there with `freshet ls`",
	mend.SaveFolder:        "save it with -o DIR, or list it with `freshet ls`",
	mend.ImportPartial:     "keep what this one has with --partial",
	mend.ListPins:          "see the pins with `freshet status`",
	mend.GiveCAR:           "give a CAR file, such as `freshet export` or `ipfs dag export` writes",
	mend.PublishInstead:    "use `freshet publish` for other files",
	mend.StopFollower:      "stop that `freshet get --follow`",
	mend.ExportEachVersion: "run `freshet get -o` for each line of `freshet watch`",
}

// advise is err's text, with advice in place of its mends.
func advise(err error) string {
	text := err.Error()
	var done string
	for _, m := range slices.Backward(mend.In(err)) {
		// The last match, since a path that is quoted before a mend may hold the same words.
		if at := strings.LastIndex(text, string(m)); at >= 0 && advice[m] != "" {
			text, done = text[:at], advice[m]+text[at+len(m):]+done
		}
	}
	return text + done
}

// adviseInLog does the same for the errors in a log line.
func adviseInLog(_ []string, a slog.Attr) slog.Attr {
	if err, ok := a.Value.Any().(error); ok {
		a.Value = slog.StringValue(advise(err))
	}
	return a
}
