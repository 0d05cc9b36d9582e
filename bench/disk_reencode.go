package bench

import (
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/units"
	"github.com/micebatch/micebatch/mice"
	disksource "github.com/micebatch/micebatch/sources/disk"
)

// reencodeHeat sets the largest source records, of which few fit in memory and none
// share a vector, against ordinary ones.
func (d *diskBench) reencodeHeat() (heat, error) {
	h := heat{Workload: d.as(reencoding)}
	for _, recordSize := range []int{mice.MaxRecordSize, 8 << 10} {
		name := "from-" + units.ExactSize(int64(recordSize))
		old, job := d.destination(name, disksource.Options{}), d.encodeJob(outFolder, disksource.Options{})
		first := job
		first.Destination, first.Format.RecordSize = old, recordSize
		if err := d.allDone(engine.Encode(d.ctx, first)); err != nil {
			return heat{}, err
		}
		job.Source, job.Reencode = nil, &engine.Encoded{Destination: old}
		reencode := func() error { return d.allDone(engine.Encode(d.ctx, job)) }
		h.contenders = append(h.contenders, contender{name, recordSize < mice.MaxRecordSize, d.writing(d.bodies, reencode)})
	}
	return h, nil
}
