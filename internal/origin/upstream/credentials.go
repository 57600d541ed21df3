package upstream

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
)

// Credentials is what a front shows its origin. The zero value is none.
type Credentials struct {
	Username, Password string
	// Token is sent as a bearer token.
	Token string
	// IdentityToken is exchanged for a registry's tokens.
	IdentityToken string
}

// Format keeps secrets out of logs.
func (Credentials) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte("[credentials]")) }

// authorization returns the field's value, or "".
func (c Credentials) authorization() string {
	switch {
	case c.Token != "":
		return "Bearer " + c.Token
	case c.Username != "" || c.Password != "":
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(c.Username+":"+c.Password))
	}
	return ""
}

// credentialSource is [Config.Credentials].
type credentialSource func() (Credentials, error)

func (source credentialSource) read() (Credentials, error) {
	if source == nil {
		return Credentials{}, nil
	}
	c, err := source()
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err // where the file is concerns no other member
	}
	if err != nil {
		return Credentials{}, fmt.Errorf("the front cannot read its credentials: %w", err)
	}
	return c, nil
}

var errCredentialsForm = errors.New("the credentials are in no known form; give one line of user:password or Bearer TOKEN, or a Docker config.json")

// ParseCredentials reads one line of "user:password" or "Bearer TOKEN", or a Docker config.json's
// entry for a host, which has its port if the origin's URL has. An error repeats nothing of text.
func ParseCredentials(text []byte, host string) (Credentials, error) {
	whole := decodeText(text)
	trimmed := strings.TrimSpace(whole)
	if strings.HasPrefix(trimmed, "{") {
		return parseDockerConfig(trimmed, host)
	}
	if strings.ContainsAny(trimmed, "\r\n") {
		return Credentials{}, errCredentialsForm
	}
	if words := strings.Fields(trimmed); len(words) == 2 && strings.EqualFold(words[0], "Bearer") && isToken(words[1]) {
		return Credentials{Token: words[1]}, nil
	}
	user, password, ok := strings.Cut(trimmed, ":")
	if !ok || trimmed == ":" || strings.ContainsFunc(trimmed, unicode.IsControl) {
		return Credentials{}, errCredentialsForm
	}
	return Credentials{Username: user, Password: password}, nil
}

// isToken reports whether text can follow "Bearer " in a header.
func isToken(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// decodeText drops a byte order mark, and decodes the UTF-16 that PowerShell writes.
func decodeText(text []byte) string {
	var order binary.ByteOrder
	switch {
	case bytes.HasPrefix(text, []byte{0xff, 0xfe}):
		order = binary.LittleEndian
	case bytes.HasPrefix(text, []byte{0xfe, 0xff}):
		order = binary.BigEndian
	default:
		return strings.TrimPrefix(string(text), "\ufeff")
	}
	var units []uint16
	for text = text[2:]; len(text) >= 2; text = text[2:] {
		units = append(units, order.Uint16(text))
	}
	return string(utf16.Decode(units))
}

type dockerAuth struct{ Auth, Username, Password, IdentityToken, RegistryToken string }

func parseDockerConfig(text, host string) (Credentials, error) {
	var config struct{ Auths map[string]dockerAuth }
	if json.Unmarshal([]byte(text), &config) != nil { // its error may quote the text
		return Credentials{}, errors.New("the credentials start like a Docker config.json but are not one; mend the JSON, or give one line of user:password")
	}
	// An entry for the host itself comes before those for its URLs, as in Docker.
	for _, key := range append([]string{host}, slices.Sorted(maps.Keys(config.Auths))...) {
		if entry := config.Auths[key]; entry != (dockerAuth{}) && dockerKey(key) == dockerKey(host) {
			return entry.credentials()
		}
	}
	return Credentials{}, errors.New("the Docker config.json has no secret for the origin's host under auths, and credential helpers are not run; give one line of user:password")
}

func dockerKey(key string) string {
	host, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(key, "https://"), "http://"), "/")
	return registryHost(strings.TrimSuffix(host, ":443"))
}

func (a dockerAuth) credentials() (Credentials, error) {
	c := Credentials{a.Username, a.Password, a.RegistryToken, a.IdentityToken}
	ok := c.Token == "" || isToken(c.Token)
	if a.Auth != "" && ok {
		pair, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(a.Auth, "="))
		// "echo user:password | base64" encodes a newline too.
		c.Username, c.Password, ok = strings.Cut(strings.TrimRight(string(pair), "\r\n"), ":")
		ok = ok && err == nil
	}
	if !ok {
		return Credentials{}, errors.New("the Docker config.json's entry for the origin's host is damaged; run docker login again")
	}
	return c, nil
}
