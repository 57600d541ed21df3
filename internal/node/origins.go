package node

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin/upstream"
)

// maxOrigins is how many one node fronts. Each has memory and an index of its own.
const maxOrigins = 64

// originSetting is an origin that the node was told to front.
type originSetting struct {
	label, url  string
	registry    bool
	credentials string // a file, if there is one
}

// digest differs between origins whose responses may.
func (o originSetting) digest() string {
	text := strings.TrimRight(o.url, "/")
	if o.registry {
		text += " registry"
	}
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:8])
}

func (o originSetting) host() string {
	u, _ := url.Parse(o.url) // it has been checked
	return u.Host
}

// sameServer reports whether credentials that were given for the other may be sent to o.
func (o originSetting) sameServer(other originSetting) bool {
	return o.host() == other.host() && (isPlain(other.url) || !isPlain(o.url))
}

func isPlain(url string) bool { return strings.HasPrefix(strings.ToLower(url), "http:") }

// How each kind of setting is written.
const (
	originForm      = "an origin as LABEL=URL, like debs=https://deb.example.org/debian"
	registryForm    = "a registry as LABEL=URL, like images=https://registry.example.org"
	credentialsForm = "credentials as LABEL=FILE, like images=/etc/freshet/images.auth"
)

// CheckOrigins finds what is wrong with the form of the settings.
func CheckOrigins(s home.Origins) error {
	_, err := parseOrigins(s)
	return err
}

// parseLabelled reads each LABEL=VALUE. Its errors quote no value, which may hold a password.
func parseLabelled(texts []string, form string) (map[string]string, error) {
	values := map[string]string{}
	if slices.Equal(texts, []string{none}) {
		return values, nil
	}
	for _, text := range texts {
		label, value, _ := strings.Cut(text, "=")
		label, value = strings.TrimSpace(label), strings.TrimSpace(value)
		if value == "" || strings.ContainsAny(label, ":/@") {
			return nil, invalidf("a label or its value is missing; write %s, or else none alone", form)
		}
		if err := names.CheckLabel(label); err != nil {
			return nil, invalid(err)
		}
		if other, taken := values[label]; taken && other != value {
			return nil, invalidf("the label %q is given twice; keep one", label)
		}
		values[label] = value
	}
	return values, nil
}

// parseOrigins returns them in order of label.
func parseOrigins(s home.Origins) (all []originSetting, err error) {
	web, err := parseLabelled(s.Web, originForm)
	if err != nil {
		return nil, err
	}
	registries, err := parseLabelled(s.Registries, registryForm)
	if err != nil {
		return nil, err
	}
	files, err := parseLabelled(s.Credentials, credentialsForm)
	if err != nil {
		return nil, err
	}
	urls := maps.Clone(web)
	maps.Copy(urls, registries)
	if len(urls) > maxOrigins {
		return nil, invalidf("a node fronts at most %d origins and registries; give some to another node", maxOrigins)
	}
	for _, label := range slices.Sorted(maps.Keys(urls)) {
		if web[label] != "" && registries[label] != "" {
			return nil, invalidf("the label %q is both an origin's and a registry's; choose another, or forget the one that the home remembers by giving none for its kind", label)
		}
		if err := upstream.CheckURL(urls[label]); err != nil {
			return nil, invalidf("cannot front %q: %w", label, err)
		}
		all = append(all, originSetting{label, urls[label], registries[label] != "", files[label]})
	}
	return all, nil
}

func (o Config) origins() home.Origins {
	return home.Origins{Web: o.Origins, Registries: o.Registries, Credentials: o.Credentials, TagLifetime: o.TagLifetime}
}

// mergeOrigins merges what this run was given into what the home remembers. A remembered file of
// credentials stays only with the host that it was given for, and does not go from HTTPS to HTTP.
func mergeOrigins(remembered, given home.Origins) (merged home.Origins, all []originSetting, err error) {
	merged = home.Origins{Web: given.Web, Registries: given.Registries, TagLifetime: cmp.Or(given.TagLifetime, remembered.TagLifetime)}
	if len(given.Web) == 0 {
		merged.Web = remembered.Web
	}
	if len(given.Registries) == 0 {
		merged.Registries = remembered.Registries
	}
	if all, err = parseOrigins(merged); err != nil {
		return merged, nil, err
	}
	before, _ := parseOrigins(remembered)
	files, _ := parseLabelled(given.Credentials, credentialsForm) // Config.check has seen them
	for i, o := range all {
		if file, ok := files[o.label]; ok {
			delete(files, o.label)
			if o.credentials, err = filepath.Abs(file); err != nil {
				return merged, nil, err
			}
		} else if j := slices.IndexFunc(before, func(b originSetting) bool { return b.label == o.label && o.sameServer(b) }); j >= 0 && len(given.Credentials) == 0 {
			o.credentials = before[j].credentials
		}
		if all[i] = o; o.credentials != "" {
			merged.Credentials = append(merged.Credentials, o.label+"="+o.credentials)
		}
	}
	if len(files) > 0 {
		return merged, nil, invalidf("there are credentials for %q, which is no origin or registry of this node; check the label", slices.Min(slices.Collect(maps.Keys(files))))
	}
	return merged, all, nil
}
