// Package bugs has tests that fail under some schedules. Each TestX has a twin,
// TestXFixed, that no schedule may fail, even with --leaks. The comment on TestX
// ends with the kind of its failure, which internal/corpus reads.
package bugs
