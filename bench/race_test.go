package bench

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
	disksource "github.com/micebatch/micebatch/sources/disk"
)

func TestContendersTakeTurnsAndGetTheirMedians(t *testing.T) {
	var order []string
	scripted := func(name string, seconds ...int) contender {
		return contender{name: name, baseline: name == serialName, sample: func() (time.Duration, error) {
			order = append(order, name)
			next := seconds[0]
			seconds = seconds[1:]
			return time.Duration(next) * time.Second, nil
		}}
	}
	h := heat{Workload{ObjectSize: 60, Objects: 2}, []contender{scripted("ours", 1, 4, 2), scripted(serialName, 6, 6, 6)}}
	results, err := race(t.Context(), []heat{h}, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	if got := strings.Join(order, " "); got != "ours serial serial ours ours serial" {
		t.Error("the order was", got)
	}
	// Speeds of 30, 60 and 120 have their quartiles at 45 and 90.
	if r := results[0]; r.Median != 60 || r.Ratio != 3 || r.Spread != 0.375 {
		t.Errorf("got %+v", r)
	}
}

func TestNoWrongResultCounts(t *testing.T) {
	w := Workload{RecordSize: 100, ObjectSize: 5000, Objects: 3, Workers: 2}
	pool, err := mice.NewPool("auto", w.Workers, 0)
	if err != nil {
		t.Fatal(err)
	}
	m := memoryBench{newObjects(w, randomBytes(w.bytes())), t.Context(), make([]byte, w.encodedBytes())}
	d := &diskBench{objects: m.objects, ctx: t.Context(), pool: pool, noSync: true, root: t.TempDir()}
	if err := d.prepare(); err != nil {
		t.Fatal(err)
	}
	uploads, err := d.uploadHeat(func(prefix string) (engine.Store, error) {
		return d.destination(prefix, disksource.Options{}).Store, nil
	})
	reencodes, reencodeErr := d.reencodeHeat()
	if err != nil || reencodeErr != nil {
		t.Fatal(err, reencodeErr)
	}
	samplers := map[string]func() (time.Duration, error){
		"digest": m.timed(m.digest(pool)), "serial digest": m.timed(m.serialDigest),
		"encode": m.writing(m.bodies, m.encode(pool)), "serial encode": m.writing(m.bodies, m.serialEncode),
		"verify": m.timed(m.verify(pool)), "serial verify": m.timed(m.serialVerify),
		"encode on disk": d.writing(d.bodies, func() error { return d.encode(outFolder, disksource.Options{}) }),
		"digest on disk": timedOnce(func() error { return d.digest(disksource.Options{}) }),
		"upload":         uploads.contenders[0].sample, "plain upload": uploads.contenders[1].sample,
		"reencode":              reencodes.contenders[0].sample,
		"serial encode on disk": d.writing(d.bodies, d.baseline(d.serialEncode)),
	}
	for _, spoiled := range []bool{false, true} {
		for name, sample := range samplers {
			if _, err := sample(); (err != nil) != spoiled {
				t.Errorf("%s, spoiled %v: %v", name, spoiled, err)
			}
		}
		m.payloads[len(m.payloads)-1]++
		m.bodies[len(m.bodies)-2]++
		m.proofs[1][0]++
	}
	if _, err := m.writing(m.payloads, func(int) error { return nil })(); !errors.Is(err, errWrong) {
		t.Error("work that wrote nothing:", err)
	}
}

func TestRunLeavesNothingOnDisk(t *testing.T) {
	dir := t.TempDir()
	options := Options{RecordSizes: []int{4096}, ObjectSizes: []int64{64}, Backends: []string{"portable"}, Time: 1, Dir: dir, NoSync: true}
	report, err := Run(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	if table := report.Table(); !strings.Contains(table, "\nencode on disk: GB/s ±%, and × serial") || !strings.Contains(table, "× from-8KiB") ||
		!strings.Contains(table, mmapName) {
		t.Error("no results from the disk in:\n", table)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Error(left, err)
	}
}
