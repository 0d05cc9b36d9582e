package batch

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/micebatch/micebatch/engine/internal/tuning/tuningtest"
)

func TestGatherEndsWhenFullOrLateOrClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		more := make(chan int, 3)
		gather := func(wantWait time.Duration, want ...int) {
			t.Helper()
			start := time.Now()
			got := Gather(0, more, time.Second, func(group []int) bool { return len(group) == 3 })
			if !slices.Equal(got, want) || time.Since(start) != wantWait {
				t.Errorf("got %v after %v", got, time.Since(start))
			}
		}
		more <- 1
		more <- 2
		more <- 3
		gather(0, 0, 1, 2)
		gather(time.Second, 0, 3)
		close(more)
		gather(0, 0)
	})
}

func TestInOrderStopsItsProducerWhenTheQueueIsFullAndNobodyReads(t *testing.T) {
	_, err := Run(t.Context(), Options{Thresholds: tuningtest.Smallest()}, func(b *Batch) error {
		var produced int
		endless := func(yield func(*int, error) bool) {
			for ; yield(new(produced), nil); produced++ { //nolint:revive // the loop's head does all
			}
		}
		var squares []int
		for square, err := range InOrder(b, endless, func(n *int) { *n *= *n }) {
			if squares = append(squares, *square); err != nil || len(squares) == 4 {
				break
			}
		}
		if !slices.Equal(squares, []int{0, 1, 4, 9}) || produced > 5 {
			t.Errorf("got %v of %d", squares, produced)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
