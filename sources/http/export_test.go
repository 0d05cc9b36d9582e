package http

// LimitCopies lowers the size of the largest file that Stat accepts.
func (s *Source) LimitCopies(bytes int64) { s.copyLimit = bytes }

// ParseContentRange lets the fuzz test reach the parser.
var ParseContentRange = parseContentRange
