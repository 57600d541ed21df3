package admin

import (
	"maps"
	"net/http"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/freshet-p2p/freshet"
)

// maxPublishedSeries is how many of the node's own names have series. Those of other
// publishers have none, since any member can make more of them.
const maxPublishedSeries = 100

func metrics(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		status, err := statusOf(r.Context(), node)
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		registry := prometheus.NewRegistry()
		registry.MustRegister(
			collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
			prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { series(out).describe(status) }),
		)
		promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	}
}

// series takes the samples of one scrape.
type series chan<- prometheus.Metric

func (s series) add(kind prometheus.ValueType, name, help string, value int64, labels prometheus.Labels) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("freshet_"+name, help, nil, labels), kind, float64(value))
}

func (s series) describe(node freshet.Status) {
	gauge := func(name, help string, value int64) { s.add(prometheus.GaugeValue, name, help, value, nil) }
	counter := func(name, help string, value int64) { s.add(prometheus.CounterValue, name, help, value, nil) }

	s.add(prometheus.GaugeValue, "info", "The node's ID and router.", 1, prometheus.Labels{"peer": node.Peer, "router": node.Router})
	gauge("peers", "Peers connected now.", int64(node.Peers))
	gauge("contacts", "Peers in the router's tables.", int64(node.Contacts))
	gauge("cache_blocks", "Blocks in the cache.", int64(node.CacheBlocks))
	gauge("cache_bytes", "Disk taken by the cache.", node.CacheBytes)
	gauge("cache_limit_bytes", "The most disk that the cache may take.", node.CacheLimit)
	gauge("kept_bytes", "Content published, pinned or held for others.", node.KeptBytes)
	gauge("held_bytes", "Copies held for other publishers.", node.HeldBytes)
	gauge("hold_limit_bytes", "The most that may be held for other publishers.", node.HoldLimit)
	gauge("pins", "Pinned references.", int64(len(node.Pins)))
	gauge("damaged", "Kept versions and pins of which some block is lost.", int64(len(node.Damaged)))
	counter("sent_bytes_total", "Bytes sent to peers.", node.BytesSent)
	counter("sent_blocks_total", "Blocks sent to peers.", node.BlocksSent)
	counter("sent_messages_total", "Protocol messages sent to peers.", node.MessagesSent)
	counter("received_bytes_total", "Bytes received from peers.", node.BytesReceived)
	counter("received_blocks_total", "Blocks received from peers.", node.BlocksReceived)
	counter("received_messages_total", "Protocol messages received from peers.", node.MessagesReceived)
	counter("rejected_total", "Strangers, malformed messages, forged records and wrong blocks.", node.Rejected)
	if !node.TLSExpires.IsZero() {
		gauge("tls_expiry_timestamp_seconds", "When the gateway's certificate expires.", node.TLSExpires.Unix())
	}
	s.describeRequests(node.Requests)
	s.describeReads(node.Reads)
	s.describeOverflows(node.Overflows)
	s.describeNames(node.Names)
	counter("edge_requests_total", "Requests for origins' content that the gateway answered.", node.Edge.Requests)
	counter("edge_spared_requests_total", "Requests for origins' content that the gateway answered without the origin being asked.", node.Edge.SparedRequests)
	counter("edge_bytes_total", "Bytes of origins' content that the gateway read.", node.Edge.Bytes)
	counter("edge_spared_bytes_total", "Bytes of origins' content that the gateway read without the origin sending them.", node.Edge.SparedBytes)
	for _, f := range node.Origins {
		s.describeFront(f)
	}
}

// describeFront leaves out the spared bytes, a difference that can fall.
func (s series) describeFront(f freshet.FrontStatus) {
	labels := prometheus.Labels{"label": f.Label}
	counter := func(name, help string, value int64) { s.add(prometheus.CounterValue, name, help, value, labels) }
	s.add(prometheus.GaugeValue, "origin_fronts", "Fronts that the origin's record lists.", int64(len(f.Fronts)), labels)
	counter("origin_requests_total", "Requests sent to the origin.", f.OriginRequests)
	counter("origin_not_modified_total", "Requests to the origin that confirmed a stored response.", f.NotModified)
	counter("origin_failures_total", "Requests to the origin that had no response, or a server's error.", f.Failures)
	counter("origin_received_bytes_total", "Bytes of bodies that the origin sent.", f.OriginBytes)
	counter("front_responses_total", "Responses handed to gateways.", f.Responses)
	counter("front_spared_requests_total", "Responses handed to gateways that needed no request of their own to the origin.", f.SparedRequests)
	counter("front_bytes_total", "Bytes of the bodies handed to gateways.", f.Bytes)
	counter("front_changes_total", "Changes found at the origin and pushed to gateways.", f.Changes)
}

func (s series) describeRequests(r freshet.Requests) {
	// A series that starts at 1 has no rate, so the statuses that alerts watch start at 0.
	counts := map[int]int64{200: 0, 404: 0, 429: 0, 500: 0, 502: 0, 504: 0}
	maps.Copy(counts, r.ByStatus)
	for status, count := range counts {
		s.add(prometheus.CounterValue, "gateway_requests_total", "HTTP requests answered, by status.", count, prometheus.Labels{"code": strconv.Itoa(status)})
	}
	s.add(prometheus.CounterValue, "gateway_memory_answers_total", "HTTP requests whose answer was repeated from memory.", r.FromMemory, nil)
	s.add(prometheus.CounterValue, "gateway_sent_bytes_total", "Bytes of bodies sent to HTTP clients.", r.Bytes, nil)
	s.add(prometheus.CounterValue, "access_log_dropped_total", "Lines that the access log has dropped.", r.Unlogged, nil)
}

func (s series) describeReads(r freshet.Reads) {
	const help = " read, by where they were found. Answers that the gateway repeats from memory read none."
	for from, t := range map[string]freshet.Tally{"local": r.Local, "side_step": r.SideStep, "crowd": r.Crowd, "holder": r.Holder} {
		labels := prometheus.Labels{"from": from}
		s.add(prometheus.CounterValue, "read_blocks_total", "Blocks"+help, t.Blocks, labels)
		s.add(prometheus.CounterValue, "read_bytes_total", "Bytes of blocks"+help, t.Bytes, labels)
	}
}

func (s series) describeOverflows(o freshet.Overflows) {
	for of, count := range map[string]int64{
		"name_records": o.NameRecords, "copies": o.Copies, "refreshes": o.Refreshes, "followers": o.Followers, "announcements": o.Announcements, "messages": o.Messages,
	} {
		s.add(prometheus.CounterValue, "overflows_total", "What full tables and queues have dropped or refused.", count, prometheus.Labels{"of": of})
	}
}

func (s series) describeNames(names []freshet.NameStatus) {
	var detached, superseded, published int64
	for _, name := range names {
		if !name.Attached {
			detached++
		}
		if name.Superseded {
			superseded++
		}
		if name.Label != "" && published < maxPublishedSeries {
			published++
			labels := prometheus.Labels{"label": name.Label}
			s.add(prometheus.GaugeValue, "published_version", "The newest version of a name that the node publishes.", int64(name.Version), labels)
			s.add(prometheus.GaugeValue, "published_copies", "Other peers that hold that version whole.", int64(name.Copies), labels)
		}
	}
	s.add(prometheus.GaugeValue, "names", "Names whose record the node holds.", int64(len(names)), nil)
	s.add(prometheus.GaugeValue, "names_detached", "Names whose publisher's updates do not reach the node.", detached, nil)
	s.add(prometheus.GaugeValue, "names_superseded", "Names of the node's that another node has published over.", superseded, nil)
}
