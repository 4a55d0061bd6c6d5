package graft

import (
	"bytes"
	"embed"
	"io/fs"
	"path"
	"strings"

	_ "github.com/btdbg/btdbg" // sets embedded.Kernel
	"github.com/btdbg/btdbg/internal/graft/embedded"
)

// additions are the files that the graft adds to Go's own packages.
//
//go:embed all:_goroot
var additions embed.FS

const (
	// Module is the import path of btdbg's own module.
	Module = "github.com/btdbg/btdbg"
	// Prefix is where the kernel's packages go in the standard library.
	Prefix = "internal/btdbg"
)

// ownFiles returns every file that the graft adds, by its path under src.
func ownFiles() (map[string][]byte, error) {
	files := map[string][]byte{}
	err := eachFile(additions, func(name string, source []byte) {
		files[strings.TrimPrefix(name, "_goroot/")] = source
	})
	if err != nil {
		return nil, err
	}
	err = eachFile(embedded.Kernel, func(name string, source []byte) {
		if strings.HasSuffix(name, "_test.go") || bytes.HasPrefix(source, []byte("//go:build btdbg\n")) {
			return
		}
		source = bytes.ReplaceAll(source, []byte(`"`+Module+"/internal/"), []byte(`"`+Prefix+"/"))
		source = bytes.ReplaceAll(source, []byte(`"`+Module+"/"), []byte(`"`+Prefix+"/"))
		files[path.Join(Prefix, strings.TrimPrefix(name, "internal/"))] = source
	})
	return files, err
}

func eachFile(files fs.FS, visit func(name string, source []byte)) error {
	return fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		source, err := fs.ReadFile(files, name)
		visit(name, source)
		return err
	})
}

// Copies reports whether the package in a folder of btdbg's module is one of
// those that the graft copies.
func Copies(folder string) bool {
	sources, _ := fs.Glob(embedded.Kernel, folder+"/*.go")
	return len(sources) > 0
}
