package cache

// S3FIFO has a small queue for new keys, a main queue that reinserts what was requested,
// and a ghost queue of keys that the small one evicted. (Yang, Zhang, Qiu, Yue and Rashmi,
// "FIFO Queues Are All You Need for Cache Eviction", SOSP 2023.)
type S3FIFO[K comparable] struct {
	lists[K]
	capacity, small int64
}

// NewS3FIFO returns a cache whose small queue has a tenth of the capacity.
func NewS3FIFO[K comparable](capacity int64) *S3FIFO[K] {
	return &S3FIFO[K]{newLists[K](), capacity, capacity / 10}
}

// Request implements [Policy].
func (c *S3FIFO[K]) Request(key K) bool {
	const maxFrequency = 3
	_, e := c.find(key)
	if e == nil || e.list == history {
		return false
	}
	e.credit = min(e.credit+1, maxFrequency)
	return true
}

// Add implements [Policy].
func (c *S3FIFO[K]) Add(key K, size int64, evicted *[]K) bool {
	slot, e := c.find(key)
	if e != nil && e.list != history {
		return true
	}
	if size > c.capacity {
		return false
	}
	to := probation
	if e != nil {
		c.remove(slot)
		to = protected
	}
	for c.Used()+size > c.capacity {
		if c.len[protected] == 0 || c.len[probation] > 0 && c.size[probation] >= c.small {
			c.evictSmall(evicted)
		} else {
			c.evictMain(evicted)
		}
	}
	c.insert(key, size, to)
	return true
}

func (c *S3FIFO[K]) evictSmall(evicted *[]K) {
	slot, e := c.oldest(probation)
	hits := e.credit
	if e.credit = 0; hits > 1 {
		c.move(slot, protected)
		return
	}
	*evicted = append(*evicted, e.key)
	for c.move(slot, history); c.size[history] > c.capacity-c.small; {
		ghost, _ := c.oldest(history)
		c.remove(ghost)
	}
}

func (c *S3FIFO[K]) evictMain(evicted *[]K) {
	if slot, e := c.oldest(protected); e.credit > 0 {
		e.credit--
		c.move(slot, protected)
	} else {
		*evicted = append(*evicted, c.remove(slot))
	}
}
