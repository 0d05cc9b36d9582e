package settings

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// DeleteAfter is for the commands that delete objects whose source is gone.
func (f *Flags) DeleteAfter(into *time.Duration) {
	f.Var((*duration)(into), "delete-after", "let an object stay until its source has been gone this long, such as 7d")
}

// A duration may also be written in days.
type duration time.Duration

const day = 24 * time.Hour

func (*duration) Type() string { return "duration" }

func (d *duration) String() string {
	switch value := time.Duration(*d); {
	case value == 0:
		return "0"
	case value%day == 0:
		return fmt.Sprintf("%dd", value/day)
	default:
		return value.String()
	}
}

func (d *duration) Set(text string) error {
	value, err := time.ParseDuration(text)
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 16)
		value = time.Duration(days) * day
	}
	if err != nil || value < 0 {
		return errors.New("write a time with its unit, such as 7d, 36h or 10m")
	}
	*d = duration(value)
	return nil
}
