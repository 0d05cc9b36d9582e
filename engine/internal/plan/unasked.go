package plan

import "github.com/micebatch/micebatch/sources"

// Unasked marks a named key of another shard, which no store was asked about.
const Unasked sources.Ignored = "another shard's"
