package settings

import "math"

// DescriptorLimit returns how many files and sockets the process may open.
func DescriptorLimit() int { return math.MaxInt32 }
