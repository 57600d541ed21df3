package names

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"fmt"

	"github.com/libp2p/go-libp2p/core/crypto"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/freshet-p2p/freshet/internal/mend"
)

// MaxKeyFile is far more than any key takes.
const MaxKeyFile = 64 << 10

// EncodeKey writes an Ed25519 key as PKCS #8 in PEM, which OpenSSL and Kubo read too.
func EncodeKey(key crypto.PrivKey) ([]byte, error) {
	raw, err := key.Raw()
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(ed25519.PrivateKey(raw))
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

// DecodeKey reads what [EncodeKey] wrote, however an editor or a shell has saved it
// since, or libp2p's binary form.
func DecodeKey(file []byte) (crypto.PrivKey, error) {
	if key, err := crypto.UnmarshalPrivateKey(file); err == nil {
		return key, nil
	}
	text, _, _ := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), file)
	lines := bytes.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
	for i := range lines {
		lines[i] = bytes.TrimSpace(lines[i])
	}
	block, _ := pem.Decode(bytes.Join(lines, []byte("\n")))
	if block == nil {
		return nil, fmt.Errorf("the file is not a key, or not all of one; %w", mend.ExportKey)
	}
	key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	private, ok := key.(ed25519.PrivateKey)
	if err != nil || !ok {
		return nil, fmt.Errorf("the file is not an unencrypted Ed25519 private key; %w", mend.ExportKey)
	}
	return crypto.UnmarshalEd25519PrivateKey(private)
}
