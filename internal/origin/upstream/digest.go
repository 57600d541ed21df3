package upstream

import (
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"regexp"
	"strings"
)

// digest is an OCI content digest, such as "sha256:" and 64 hex digits.
type digest string

var digestForm = regexp.MustCompile(`^(sha256:[0-9a-f]{64}|sha512:[0-9a-f]{128})$`)

func (d digest) valid() bool { return digestForm.MatchString(string(d)) }

func (d digest) etag() string { return `"` + string(d) + `"` }

// newHash returns the hash that d was made with, and SHA-256 for none.
func (d digest) newHash() hash.Hash {
	if strings.HasPrefix(string(d), "sha512:") {
		return sha512.New()
	}
	return sha256.New()
}

func digestOf(h hash.Hash) digest {
	return digest(fmt.Sprintf("sha%d:%s", 8*h.Size(), hex.EncodeToString(h.Sum(nil))))
}

func (d digest) mismatch() error {
	return fmt.Errorf("the registry's bytes do not hash to %s; push that content again", d)
}

// verifiedBody fails in place of its last bytes unless the whole has a digest, so that even a reader
// who stops at the stated length learns of it.
type verifiedBody struct {
	io.ReadCloser
	want digest
	hash hash.Hash
	left int64 // negative if not known
	err  error
}

func (b *verifiedBody) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	n, err := b.ReadCloser.Read(p)
	b.hash.Write(p[:n])
	b.left -= int64(n)
	if (errors.Is(err, io.EOF) || b.left == 0) && digestOf(b.hash) != b.want {
		n, err = 0, b.want.mismatch()
	}
	b.err = err
	return n, err
}
