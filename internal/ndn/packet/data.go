package packet

import (
	"crypto/sha256"
	"errors"
	"time"
)

// Data is a named, signed piece of content. It is immutable, and is sent as Wire.
type Data struct {
	Name       Name
	Freshness  time.Duration
	FinalBlock Component // the zero Component if absent
	Content    []byte    // part of Wire
	Wire       []byte    // the whole packet, exactly as its producer made it

	digest *[sha256.Size]byte
}

// signatureDigestSHA256 is the SignatureType that protects integrity alone.
const signatureDigestSHA256 = 0

// NewData returns Data that is signed with a SHA-256 digest. The zero Component leaves
// out FinalBlockId. The content is copied.
func NewData(name Name, content []byte, freshness time.Duration, finalBlock Component) *Data {
	var meta []byte
	if freshness > 0 {
		meta = AppendNumber(meta, typeFreshness, uint64(freshness.Milliseconds()))
	}
	if finalBlock.Type != 0 {
		meta = AppendElement(meta, typeFinalBlock, Name("").Append(finalBlock))
	}

	const overhead = 64 // four headers, SignatureInfo and SignatureValue
	b := name.AppendWire(make([]byte, 0, len(name)+len(meta)+len(content)+overhead))
	if len(meta) > 0 {
		b = AppendElement(b, typeMetaInfo, meta)
	}
	b = AppendElement(b, typeContent, content)
	afterContent := len(b)
	b = AppendElement(b, typeSignatureInfo, AppendNumber(nil, typeSignatureType, signatureDigestSHA256))
	signature := sha256.Sum256(b)
	b = AppendElement(b, typeSignatureValue, signature[:])

	wire := enclose(b, 0, typeData, 0)
	end := afterContent + len(wire) - len(b)
	return &Data{Name: name, Freshness: freshness, FinalBlock: finalBlock, Content: wire[end-len(content) : end : end], Wire: wire}
}

// Digest returns the implicit digest, which it computes on first use. So unlike the
// fields, it is for one goroutine only.
func (d *Data) Digest() [sha256.Size]byte {
	if d.digest == nil {
		d.digest = new(sha256.Sum256(d.Wire))
	}
	return *d.digest
}

var (
	dataLayout = layout{typeMetaInfo, typeContent, typeSignatureInfo, typeSignatureValue}
	metaLayout = layout{typeContentType, typeFreshness, typeFinalBlock}
)

func decodeData(whole Element) (*Data, error) {
	name, b, err := cutName(whole.Value)
	if err != nil {
		return nil, err
	}
	d := &Data{Name: name, Wire: whole.Wire}
	signatureParts := 0
	err = dataLayout.each(b, func(e Element) error {
		switch e.Type {
		case typeMetaInfo:
			return metaLayout.each(e.Value, d.setMeta)
		case typeContent:
			d.Content = e.Value
		case typeSignatureInfo, typeSignatureValue:
			signatureParts++
		}
		return nil
	})
	if err == nil && signatureParts != 2 {
		err = errors.New("a Data packet has no signature")
	}
	return d, err
}

func (d *Data) setMeta(e Element) (err error) {
	switch e.Type {
	case typeContentType:
		_, err = e.Number()
	case typeFreshness:
		d.Freshness, err = e.milliseconds()
	case typeFinalBlock:
		c, rest, ok := Name(e.Value).Cut()
		if !ok || rest != "" {
			return errors.New("a FinalBlockId is not one name component")
		}
		d.FinalBlock = c
	}
	return err
}

// each visits the fields of b that the layout admits.
func (l layout) each(b []byte, visit func(Element) error) error {
	for len(b) > 0 {
		e, rest, err := Cut(b)
		if err != nil {
			return err
		}
		known, err := l.admit(e.Type)
		if known {
			err = visit(e)
		}
		if err != nil {
			return err
		}
		b = rest
	}
	return nil
}
