package live

import (
	"context"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/work"
)

// Replicate returns once so many other peers hold a version, or with a
// [copies.ShortError]. The work goes on if it fails or ctx ends.
func (d *Driver) Replicate(ctx context.Context, record *overlay.Record, count int) error {
	_, err := d.request(ctx, func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		d.loop.layer.Copies.Publish(now, id, record, count, out)
	})
	return err
}

// Copies is how many other peers hold the newest version of a name that this one publishes.
func (d *Driver) Copies(ctx context.Context, name overlay.Key) (int, error) {
	answer := make(chan int, 1)
	d.post(func(overlay.Time, *overlay.Outbox) { answer <- d.loop.layer.Copies.Copies(name) })
	return receive(ctx, d, answer)
}

// Share tells the protocols that another node may sign for a published name too.
func (d *Driver) Share(name overlay.Key) {
	d.post(func(now overlay.Time, _ *overlay.Outbox) { d.loop.layer.Share(now, name) })
}

// maxQueuedTasks is how many names can have a task waiting: all that can be held, and as
// many again that are to be freed.
const maxQueuedTasks = 2 * copies.MaxHeld

func newTaskQueue() *work.Queue[overlay.Key, copies.Task] {
	return work.NewQueue[overlay.Key](maxQueuedTasks, func(_, later copies.Task) copies.Task { return later })
}

// Tasks has other peers' requests to hold or free a version. Each that has a record must be
// answered with [Driver.Fetched], unless a later task for its name has come.
func (d *Driver) Tasks() *work.Queue[overlay.Key, copies.Task] { return d.tasks }

func (d *Driver) queueTasks() {
	machine := d.loop.layer.Copies
	tasks := machine.Tasks
	machine.Tasks = nil
	for _, task := range tasks {
		// A release that still waits for room must not follow a later task for its name.
		machine.Tasks = slices.DeleteFunc(machine.Tasks, func(t copies.Task) bool { return t.Name == task.Name })
		switch {
		case d.tasks.Put(task.Name, task):
		case task.Record == nil:
			machine.Tasks = append(machine.Tasks, task) // it cannot be refused, so it waits for the next step
		default:
			d.loop.refusedTasks++
			machine.Fetched(task.Record, false, &d.loop.out)
		}
	}
}

// Fetched says whether a task's version is now wholly on disk. If so, this peer answers
// for it, under its name and as a provider, before the replication leader hears.
func (d *Driver) Fetched(record *overlay.Record, ok bool) {
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		if ok {
			d.declareProvider(now, out)
			d.loop.layer.Hold(now, record, false, out)
		}
		d.loop.layer.Copies.Fetched(record, ok, out)
	})
}

// ResumeHolding tells the protocols of a version that was held before a restart.
func (d *Driver) ResumeHolding(record *overlay.Record, count int) {
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		d.loop.layer.Restore(now, record, out)
		d.loop.layer.Copies.Restore(now, record, count, out)
	})
}
