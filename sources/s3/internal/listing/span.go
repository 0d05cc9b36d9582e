package listing

import (
	"context"
	"unicode/utf8"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A Span is the keys, below a listing's prefix, that are at least From and less than
// To. An empty To means no end.
type Span struct{ From, To string }

func (s Span) endsBy(key string) bool { return s.To != "" && key >= s.To }

// startAfter returns a key shortly before the span that a store can be asked for, or "".
func (s Span) startAfter(prefix string) string {
	for from := s.From; from != ""; {
		last, size := utf8.DecodeLastRuneInString(from)
		from = from[:len(from)-size]
		if near := prefix + from + string(last-1) + string(utf8.MaxRune); last > ' ' && near < prefix+s.From && isAskable(near) {
			return near
		}
		if from != "" && isAskable(prefix+from) {
			return prefix + from
		}
	}
	return ""
}

// sweepSpan tests the store on its first keys, the sample, and then jumps to the span.
func (l *Lister) sweepSpan(ctx context.Context, check *orderCheck, sample []item, span Span, yield func(item) bool) error {
	after := span.startAfter(check.prefix)
	if err := check.startAfter(ctx, sample); err != nil {
		return err
	}
	if err := check.foldersAround(ctx, after); err != nil {
		return err
	}
	first, _, err := l.open(ctx, s3client.PageRequest{Prefix: check.prefix, After: after}, 1, 1)
	if err != nil || len(first.Items) == 0 {
		return err
	}
	s := newSweep(check, l.limits, l.limits.span, first.Items, len(first.Items))
	if span.To != "" {
		s.end = check.prefix + span.To
	}
	r := s.ranges[0]
	r.token, r.done = first.Next, first.Next == "" || span.endsBy(s.relative(r.reached))
	return s.run(ctx, func(ctx context.Context) error { return check.page(ctx, after, first.Items) }, yield)
}
