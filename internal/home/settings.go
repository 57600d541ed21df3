package home

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// Settings is who a node is, what network it belongs to, and how it was last told
// to run.
type Settings struct {
	Identity []byte `json:"identity"` // a libp2p private key
	Secret   []byte `json:"secret"`
	// FormerSecrets is the marks of the network's earlier secrets, end to end.
	FormerSecrets []byte `json:"former_secrets,omitempty"`
	Router        string `json:"router"`
	// Seeds are the addresses and names that the node was given to dial, and InviteSeeds those in its invite.
	Seeds       []string `json:"seeds,omitempty"`
	InviteSeeds []string `json:"invite_seeds,omitempty"`
	// Aliases are LABEL=NAME.
	Aliases []string `json:"aliases,omitempty"`
	Origins Origins  `json:"origins,omitzero"`
	// Peers are members to contact after a restart, the most recently seen first.
	Peers []peer.AddrInfo `json:"peers,omitempty"`

	CacheBytes int64 `json:"cache_bytes,omitempty"`
	HoldBytes  int64 `json:"hold_bytes,omitempty"`
	// UploadLimit is in bytes a second. There is none unless it is positive.
	UploadLimit int64    `json:"upload_limit,omitempty"`
	Announce    []string `json:"announce,omitempty"`
	// Listen and Gateway are as they were asked for. Bound and GatewayBound are what
	// came of that, so that a port that the node chose is chosen again.
	Listen       []string `json:"listen,omitempty"`
	Bound        []string `json:"bound,omitempty"`
	Gateway      string   `json:"gateway,omitempty"`
	GatewayBound string   `json:"gateway_bound,omitempty"`
	// Sites is the reference that each host serves at its root. SitesOnly serves nothing else.
	Sites     map[string]string `json:"sites,omitempty"`
	SitesOnly bool              `json:"sites_only,omitempty"`
	// Mirrors is the registries that the gateway answers for, each as HOST=NAME.
	Mirrors []string `json:"mirrors,omitempty"`
	// These say how sites are served.
	PlainQueries bool          `json:"plain_queries,omitempty"`
	NoListings   bool          `json:"no_listings,omitempty"`
	DeployGrace  time.Duration `json:"deploy_grace,omitempty"`
	// These stand around the whole gateway. The paths are absolute.
	CORS            []string `json:"cors,omitempty"`
	AccessLog       string   `json:"access_log,omitempty"`
	AccessLogFormat string   `json:"access_log_format,omitempty"`
	TLSCert         string   `json:"tls_cert,omitempty"`
	TLSKey          string   `json:"tls_key,omitempty"`
}

// Origins is what a node fronts.
type Origins struct {
	// Web and Registries are LABEL=URL. Credentials are LABEL=FILE, with an absolute path.
	Web         []string      `json:"web,omitempty"`
	Registries  []string      `json:"registries,omitempty"`
	Credentials []string      `json:"credentials,omitempty"`
	TagLifetime time.Duration `json:"tag_lifetime,omitempty"`
}

const settingsKey = "settings"

// Settings returns the settings, which are all unset in a new home.
func (h *Home) Settings() (s Settings, err error) {
	err = h.state.Load().load(nodeTable, settingsKey, &s)
	return s, err
}

// ChangeSettings edits the settings.
func (h *Home) ChangeSettings(edit func(*Settings)) error {
	return h.update(func(tx *transaction) error {
		var s Settings
		if err := tx.load(nodeTable, settingsKey, &s); err != nil {
			return err
		}
		edit(&s)
		return tx.save(nodeTable, settingsKey, s)
	})
}
