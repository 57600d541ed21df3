package names

import (
	"bytes"
	"encoding/hex"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
)

// releasedRecord was signed by release 4ba2564. Never change it.
const releasedRecord = "" +
	"42409c9ca1e523b3c8a730e2b26bd09b9cd2bdb0b9c323c1ac6fdcc06937f131766cf810dbe5cd3fcda79540c66c3248517a5e5d" +
	"904afeceff6a01ed5bebe9d4a7064ad501a86354544c006556616c756558412f697066732f6261666b7265696864776463656667" +
	"683464716b6a763637757a636d77376f6a6565367865647a6465746f6a757a6a657674656e78717576796b75655f74696d651b00" +
	"00019b7ca98c8e675f6f6c64657374036853657175656e6365056856616c69646974795818323132362d30312d30325430333a30" +
	"343a30352e3030365a6a5f7075626c697368657258260024080112208139770ea87d175f56a35466c34c7ecccb8d8a91b4ee37a2" +
	"5df60f5b8fc9b3946c56616c69646974795479706500"

func TestRecordIsAsReleased(t *testing.T) {
	var (
		key, _, _ = crypto.GenerateEd25519Key(bytes.NewReader(bytes.Repeat([]byte{1}, 32)))
		name      = must(NameOf(key))
		root      = cid.MustParse("bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku")
		publisher = must(peer.Decode("12D3KooWJWoaqZhDaoEFshF7Rh1bpY9ohihFhzcW6d69Lr2NASuq"))
		at        = time.Date(2026, 1, 2, 3, 4, 5, 6e6, time.UTC)
		want      = must(hex.DecodeString(releasedRecord))
	)
	if name.String() != "k51qzi5uqu5djmw2yvf8kk5cdjc1ddc00o4d5sjwi6f79xzcay9j3gkddw5uu4" {
		t.Errorf("the key's name is %s", name)
	}
	if got := must(Sign(key, 5, root, publisher, 3, at)).Record.Signed; !bytes.Equal(got, want) {
		t.Errorf("it is signed as\n%x, and in the release as\n%x", got, want)
	}
	v := must(Verify(name, want))
	if v.Record.Version != 5 || v.Root != root || v.Publisher != publisher || v.Oldest != 3 || !v.Time.Equal(at) {
		t.Errorf("the release's reads as %+v", v)
	}
}
