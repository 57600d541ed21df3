// Package mend names the remedies that a front end may want to put in its own words. The
// library knows no flags or commands, so the command line rewords these to name its own.
// A remedy that reads the same everywhere is plain text in its error.
package mend

// Mend is the part of an error that says what to do, in words that suit any caller. Wrap
// it with %w where those words belong. Its text is its identity, so no two may share one.
type Mend string

func (m Mend) Error() string { return string(m) }

// Homes.
const (
	NameHome     Mend = "name a home, or set FRESHET_HOME"
	OtherHome    Mend = "choose another home"
	OtherFolder  Mend = "choose another folder"
	WritableHome Mend = "choose a folder that you can write to"
	OwnHome      Mend = "give this one its own"
	LocalHome    Mend = "try another home, on a local disk"
	Repair       Mend = "check and repair it"
)

// Running a node.
const (
	StartNode        Mend = "start one"
	StartAgain       Mend = "start it again"
	RestartNode      Mend = "restart the node with this one"
	ListenOneWay     Mend = `give either "none" or addresses`
	OtherListenAddr  Mend = "choose another address"
	OtherGatewayAddr Mend = "choose another address for it"
	AddSite          Mend = "add one"
	KeepSitesOnly    Mend = "ask for sites only to keep it so"
	GiveTLSPair      Mend = "give both"
	MendTLS          Mend = "mend those files, name others, or turn TLS off"
	OtherAccessLog   Mend = "name another file, or turn the log off"
	HoldMore         Mend = "raise that limit"
)

// Joining.
const (
	NewSecret       Mend = "generate one"
	GiveAsInvite    Mend = "join with it instead"
	GiveSecret      Mend = "give the network's secret or an invite too"
	ImportKey       Mend = "import that name's key first"
	GetInvite       Mend = "get one from a member"
	InviteAgain     Mend = "get it from a member again"
	NewInvite       Mend = "get a new invite"
	JoinInNewHome   Mend = "join with a new home"
	RejoinInNewHome Mend = "join again with a new home"
	InheritRouter   Mend = "name no router, or found another network in a new home"
)

// Origins.
const (
	StartFronting  Mend = "give this one the origin and its key"
	StopFronting   Mend = "open the node without that origin"
	PullFromMirror Mend = "pull its images from a gateway that mirrors it"
)

// Publishing.
const (
	FewerCopies  Mend = "ask for fewer"
	KeepSymlinks Mend = "do not follow symbolic links"
	ExportKey    Mend = "export one from the node that has it"
	ImportUnused Mend = "import the key as unused"
	ListKeys     Mend = "list the node's keys to see their labels"
	ListLabels   Mend = "see the labels in the node's status"
	ListVersions Mend = "see them in the name's history"
)

// Reading and pinning.
const (
	AcceptUnconfirmed Mend = "accept an unconfirmed version"
	AwaitSlowPeers    Mend = "try again later, or raise any upload limit on those peers"
	ListFolder        Mend = "list the folder to see what is there"
	SaveFolder        Mend = "export it to a path, or list it"
	ImportPartial     Mend = "import this one as a partial CAR"
	ListPins          Mend = "see the pins in the node's status"
	GiveCAR           Mend = "give a CAR file"
	PublishInstead    Mend = "publish other files"
	StopFollower      Mend = "stop it"
	ExportEachVersion Mend = "watch the name, and export each version"
)

// In returns the mends that err wraps.
func In(err error) (all []Mend) {
	switch e := err.(type) { //nolint:errorlint // this is the walk, and errors.As stops at the first
	case Mend:
		return []Mend{e}
	case interface{ Unwrap() error }:
		return In(e.Unwrap())
	case interface{ Unwrap() []error }:
		for _, inner := range e.Unwrap() {
			all = append(all, In(inner)...)
		}
	}
	return all
}
