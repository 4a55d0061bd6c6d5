// Package bugs has tests that fail under some schedules. Each TestX has a twin,
// TestXFixed, that no schedule may fail. The comment on TestX ends with the kind
// of its failure and the flags that it needs, which internal/corpus reads.
package bugs
