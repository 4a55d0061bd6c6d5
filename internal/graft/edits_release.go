package graft

// The minor versions of Go that the edits are written for.
const (
	OldestGo = 26
	NewestGo = 27
)

// releaseEdits are all that differs between those versions.
var releaseEdits = []edit{
	{until: 26, file: "runtime/alg.go", old: "bootstrapRand()", new: "btHashKey()", why: "one hash key for every run"},
	{since: 27, file: "internal/runtime/maps/runtime.go", old: "bootstrapRand runtime.bootstrapRand", new: "bootstrapRand runtime.btHashKey", why: "one hash key for every run"},
	{since: 27, file: "internal/runtime/maps/runtime_fast64.go", old: "if memHashAESImplemented && UseAeshash {",
		new: "if btByIdentity(typ) { hash = btHashWord(typ, m, key, m.seed) } else if memHashAESImplemented && UseAeshash {", why: "these hash a pointer in line"},
	{since: 27, file: "sync/atomic/doc.go", old: "//go:linknamestd ", new: "//go:linknamestd raw", why: "the assembly is renamed"},
}
