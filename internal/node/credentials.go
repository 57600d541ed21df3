package node

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/origin/upstream"
)

// credentialsPrefix starts the name of the variable that holds a label's credentials.
const credentialsPrefix = "FRESHET_CREDENTIALS_"

const maxCredentialBytes = 1 << 20

func credentialsVariable(label string) string {
	return credentialsPrefix + strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' {
			return r
		}
		return '_'
	}, strings.ToUpper(label))
}

// credentialsOf returns nil if an origin has none. A file is read at each call, so that a changed one counts.
func credentialsOf(o originSetting) (get func() (upstream.Credentials, error), err error) {
	variable := credentialsVariable(o.label)
	switch text := os.Getenv(variable); {
	case o.credentials != "":
		get = func() (upstream.Credentials, error) { return readCredentials(o) }
		if _, err := get(); err != nil {
			return nil, invalid(err)
		}
	case strings.TrimSpace(text) != "":
		c, err := upstream.ParseCredentials([]byte(text), o.host())
		if err != nil {
			return nil, invalidf("%s: %w", variable, err)
		}
		get = func() (upstream.Credentials, error) { return c, nil }
	}
	return get, nil
}

// checkVariables refuses a variable that two labels would read, since one origin would be sent the other's secret.
func checkVariables(origins []originSetting) error {
	readers := map[string]string{}
	for _, o := range origins {
		variable := credentialsVariable(o.label)
		if o.credentials != "" || strings.TrimSpace(os.Getenv(variable)) == "" {
			continue
		}
		if other, taken := readers[variable]; taken {
			return invalidf("%s could be for %q or for %q; give one of them another label, or a file of credentials", variable, other, o.label)
		}
		readers[variable] = o.label
	}
	return nil
}

// readCredentials leaves the file's name out of its errors: it may be a password that was given in its place.
func readCredentials(o originSetting) (c upstream.Credentials, err error) {
	var text []byte
	f, err := os.Open(o.credentials)
	if err == nil {
		defer f.Close()
		text, err = io.ReadAll(io.LimitReader(f, maxCredentialBytes))
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return c, fmt.Errorf("cannot read the file of credentials for %q: %w; name a file that this user can read, or none", o.label, failed.Err)
	}
	if c, err = upstream.ParseCredentials(text, o.host()); err != nil {
		return c, fmt.Errorf("the file of credentials for %q: %w", o.label, err)
	}
	return c, nil
}

// warnOfCredentials points out the variables that no origin reads.
func (n *Node) warnOfCredentials() {
	for _, pair := range os.Environ() {
		name, _, _ := strings.Cut(pair, "=")
		reads := func(f *front) bool { return f.credentials == "" && credentialsVariable(f.label) == name }
		if strings.HasPrefix(name, credentialsPrefix) && !slices.ContainsFunc(n.fronts, reads) {
			n.log.Warn("this variable is ignored, since no origin has its label, or that one has a file of credentials", "variable", name)
		}
	}
}
