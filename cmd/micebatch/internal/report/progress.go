package report

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/internal/units"
)

const progressInterval = 10 * time.Second

// progress shows how far a batch has come: as a bar on a terminal, and elsewhere
// as a line now and then.
type progress struct {
	start time.Time
	stop  func()
	mu    sync.Mutex
	tally
}

type tally struct {
	bytes, totalBytes     int64
	objects, totalObjects int64
	skipped               int64 // the objects that took no work
	listed                bool  // whether the totals are final
}

func (c *Console) startProgress(run Batch) *progress {
	p := &progress{start: time.Now(), stop: func() {}}
	if !c.Quiet && !run.Terse && !run.DryRun {
		p.stop = c.showProgress(
			func(width int) string { return p.snapshot().line(time.Since(p.start), width) },
			func() string {
				return strings.TrimSuffix(strings.Join(p.snapshot().fields(time.Since(p.start)), ", "), ", ")
			})
	}
	return p
}

// showProgress shows a bar of the given width on a terminal, and elsewhere a line now and then.
func (c *Console) showProgress(bar func(width int) string, line func() string) (stop func()) {
	if isTerminal(os.Stderr) && os.Getenv("TERM") != "dumb" {
		return c.showBar(bar)
	}
	return c.showLines(line)
}

func (p *progress) observe(event engine.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch event.Kind {
	case engine.Queued:
		p.totalObjects++
		p.totalBytes += event.Bytes
	case engine.Listed:
		p.listed = true
	case engine.Advanced:
		p.bytes += event.Bytes
	case engine.Skipped:
		if p.objects++; !event.Examined {
			p.totalObjects, p.skipped = p.totalObjects+1, p.skipped+1
		}
	case engine.Done, engine.Failed, engine.Withheld:
		p.objects++
	}
}

func (p *progress) snapshot() tally {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.tally
}

func (c *Console) showLines(line func() string) (stop func()) {
	over := make(chan struct{})
	var printer sync.WaitGroup
	printer.Go(func() {
		for tick := time.Tick(progressInterval); ; {
			select {
			case <-tick:
				c.Infof("%s", line())
			case <-over:
				return
			}
		}
	})
	return func() {
		close(over)
		printer.Wait()
	}
}

func (c *Console) showBar(line func(width int) string) (stop func()) {
	container := mpb.New(mpb.WithOutput(os.Stderr))
	bar, err := container.Add(0, mpb.BarFillerFunc(func(out io.Writer, stats decor.Statistics) error {
		// The terminal's echo of a key, such as ^C, may have moved the cursor.
		_, err := io.WriteString(out, "\r"+line(stats.AvailableWidth))
		return err
	}), mpb.BarFillerTrim())
	if err != nil {
		return func() {}
	}
	c.showAbove(container)
	return func() {
		c.showAbove(nil)
		bar.SetTotal(-1, true)
		container.Wait()
	}
}

// fields returns bytes, objects, rate and time left.
func (t tally) fields(elapsed time.Duration) []string {
	more, rate := "+", float64(t.bytes)/max(elapsed.Seconds(), 1e-6)
	if t.listed {
		more = ""
	}
	return []string{
		units.Size(t.bytes) + " of " + units.Size(t.totalBytes) + more,
		fmt.Sprintf("%d of %d%s objects", t.objects, max(t.objects, t.totalObjects), more),
		units.Size(int64(rate)) + "/s",
		t.timeLeft(elapsed),
	}
}

// timeLeft is empty until it can be trusted. Bytes alone mislead while the small
// objects go first, and objects alone while the large ones do; so it waits until the
// two roughly agree, or a good part is done.
func (t tally) timeLeft(elapsed time.Duration) string {
	if !t.listed || elapsed < 2*time.Second || t.bytes == 0 {
		return ""
	}
	share := min(1, float64(t.bytes)/float64(max(t.totalBytes, 1)))
	objects := float64(t.objects-t.skipped) / float64(max(t.totalObjects-t.skipped, 1))
	agree := objects < 2*share && share < 2*objects || t.totalObjects-t.skipped <= fewObjects && objects == 0
	seconds := elapsed.Seconds() * (1 - share) / share
	if seconds > 1e9 || share < 0.25 && (!agree || elapsed < 10*time.Second) {
		return ""
	}
	return (time.Duration(seconds+0.999) * time.Second).String() + " left"
}

// With so few, none need be finished for a long time.
const fewObjects = 256

// line fits the width by dropping first the fields that say least, and last the bar.
func (t tally) line(elapsed time.Duration, width int) string {
	share := 0.0
	if t.totalBytes > 0 {
		share = min(1, float64(t.bytes)/float64(t.totalBytes))
	} else if t.listed {
		share = 1
	}
	f, percent := t.fields(elapsed), fmt.Sprintf("%3d%%", int(100*share))
	width-- // some terminals wrap on the last column
	const leastCells = 10
	var text string
	for _, fields := range [][]string{{percent, f[0], f[1], f[2], f[3]}, {percent, f[1], f[2], f[3]}, {percent, f[2], f[3]}, {percent, f[3]}} {
		text = strings.TrimRight(strings.Join(fields, "  "), " ")
		// In steps, so that the bar holds still while the numbers change length.
		if cells := min((width-len(text)-3)/leastCells*leastCells, 40); cells > 0 {
			filled := int(share * float64(cells))
			return "[" + strings.Repeat("=", filled) + strings.Repeat(" ", cells-filled) + "] " + text
		}
	}
	for _, text := range []string{text, percent} {
		if len(text) <= width {
			return text
		}
	}
	return ""
}
