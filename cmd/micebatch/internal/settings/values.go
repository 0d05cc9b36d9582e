package settings

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/micebatch/micebatch/internal/units"
	"github.com/micebatch/micebatch/mice"
)

// size is a flag for a positive number of bytes.
type size int64

func (*size) Type() string     { return "size" }
func (s *size) String() string { return units.ExactSize(int64(*s)) }

func (s *size) Set(text string) error {
	bytes, err := units.ParseSize(text)
	if err == nil && bytes == 0 {
		err = errors.New("it must be at least 1")
	}
	*s = size(bytes)
	return err
}

// count is a flag for a number of goroutines. Zero leaves the choice to us.
type count int

const maxCount = 4096

func (*count) Type() string     { return "int" }
func (c *count) String() string { return strconv.Itoa(int(*c)) }

func (c *count) Set(text string) error {
	n, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil || n < 0 || n > maxCount {
		return fmt.Errorf("it must be a whole number from 1 to %d, or 0 for the default", maxCount)
	}
	*c = count(n)
	return nil
}

// choice is a flag for one of a few words.
type choice struct {
	value   string
	allowed []string
}

func (*choice) Type() string     { return "name" }
func (c *choice) String() string { return c.value }

func (c *choice) Set(text string) error {
	if !slices.Contains(c.allowed, text) {
		return errors.New("choose one of " + strings.Join(c.allowed, ", "))
	}
	c.value = text
	return nil
}

type draft mice.Draft

func (*draft) Type() string     { return "number" }
func (d *draft) String() string { return mice.Draft(*d).String() }

func (d *draft) Set(text string) (err error) {
	*(*mice.Draft)(d), err = mice.ParseDraft(text)
	return err
}

// Percent defines a flag for a share above zero, which is all by default.
func (f *Flags) Percent(name, usage string) *float64 {
	share := 100.0
	f.Var((*percent)(&share), name, usage)
	return &share
}

type percent float64

func (*percent) Type() string     { return "percent" }
func (p *percent) String() string { return strconv.FormatFloat(float64(*p), 'f', -1, 64) + "%" }

func (p *percent) Set(text string) error {
	value, err := units.ParsePercent(text)
	if err == nil && value == 0 {
		err = errors.New("it must be above 0%")
	}
	*p = percent(value)
	return err
}

// Limit defines a flag for a number, or for a share of some total. into stays nil
// unless it is given.
func (f *Flags) Limit(into *func(total int64) int64, name, shown, usage string) {
	f.Var(&limit{shown, into}, name, usage)
}

type limit struct {
	text string
	of   *func(total int64) int64
}

func (*limit) Type() string     { return "limit" }
func (l *limit) String() string { return l.text }

func (l *limit) Set(text string) error {
	if share, err := units.ParsePercent(text); err == nil {
		*l.of = func(total int64) int64 { return int64(math.Floor(float64(total) * share / 100)) }
	} else if n, err := strconv.ParseInt(text, 10, 64); err == nil && n >= 0 {
		*l.of = func(int64) int64 { return n }
	} else {
		return errors.New("write a number like 1000, or a share like 10%")
	}
	l.text = text
	return nil
}

// commaList is a flag for several values of another flag's kind.
type commaList func(item string) error

func (commaList) Type() string   { return "list" }
func (commaList) String() string { return "" }

func (add commaList) Set(text string) (err error) {
	for item := range strings.SplitSeq(text, ",") {
		if err = add(item); err != nil {
			break
		}
	}
	return err
}

// SizeList is a flag for several sizes.
func SizeList[T int | int64](list *[]T) pflag.Value {
	return commaList(func(item string) error {
		var s size
		err := s.Set(item)
		*list = append(*list, T(min(s, math.MaxInt)))
		return err
	})
}

// CountList is a flag for several numbers of goroutines.
func CountList(list *[]int) pflag.Value {
	return commaList(func(item string) error {
		var c count
		err := c.Set(item)
		*list = append(*list, int(c))
		return err
	})
}
