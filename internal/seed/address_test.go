package seed

import "testing"

func TestAddressesAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]string{
		"node1": "node1:4747", " a-b.svc.cluster.local.:80 ": "a-b.svc.cluster.local.:80", "my_service": "my_service:4747", "10.0.0.7": "10.0.0.7:4747",
		"fd00::1": "[fd00::1]:4747", "[fd00::1]": "[fd00::1]:4747", "[fd00::1]:9": "[fd00::1]:9",
		"/ip4/10.0.0.7/tcp/9": "10.0.0.7:9", "/dns4/example.org/tcp/9": "example.org:9",
		"": "", "a:0": "", "a:65536": "", "0.0.0.0": "", "10.0.0.256": "", "http://a/": "", "a b": "", "a,b": "", "/ip4/10.0.0.7/udp/9/quic-v1": "",
	} {
		if got, err := Parse(text); err == nil && got.String() != want || err != nil && want != "" {
			t.Errorf("%q is %v and %v, want %q", text, got, err, want)
		}
	}
}
