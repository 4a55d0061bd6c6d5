package graft

import (
	"bytes"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"slices"
	"strings"
)

// edit is one change to Go's source. It adds no line and removes none, so that
// tracebacks and debuggers still agree with the user's own GOROOT.
type edit struct {
	file string // under src; a pattern must find its anchor in at least one file
	in   string // a function, Type.Method or struct type; or "" for the whole file
	why  string

	// One of these says what is done. In the new text, "btrt." stands for package
	// runtime and "bthook." for package hook.
	start    string // statements for the start of the function
	field    string // a field for the end of the struct
	old, new string // every occurrence is replaced

	// The minor versions of Go that it is for; 0 is no bound.
	since, until int
}

var errNoAnchor = errors.New("no anchor")

func (e *edit) appliesTo(minor int) bool {
	return minor >= e.since && (e.until == 0 || minor <= e.until)
}

func (e *edit) String() string {
	where := e.file
	if e.in != "" {
		where = e.in + " in " + where
	}
	if e.old != "" {
		where = fmt.Sprintf("%q in %s", e.old, where)
	}
	return where
}

func (e *edit) apply(name string, source []byte) ([]byte, error) {
	if e.old != "" && !bytes.Contains(source, []byte(e.old)) {
		return nil, errNoAnchor
	}
	from, to := 0, len(source)
	if e.in != "" {
		var err error
		if from, to, err = locate(name, source, e.in); err != nil {
			return nil, err
		}
	}
	inside := source[from:to]
	switch {
	case e.start != "":
		inside = slices.Concat([]byte(" "+e.start+";"), inside)
	case e.field != "":
		inside = slices.Concat(inside, []byte(e.field+" "))
	case !bytes.Contains(inside, []byte(e.old)):
		return nil, errNoAnchor
	default:
		inside = bytes.ReplaceAll(inside, []byte(e.old), []byte(e.new))
	}
	return addImports(name, slices.Concat(source[:from], inside, source[to:]))
}

// locate returns the range between the braces of a function or struct type.
func locate(name string, source []byte, wanted string) (from, to int, err error) {
	file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.SkipObjectResolution)
	if err != nil {
		return 0, 0, err
	}
	between := func(open, closing token.Pos) (int, int, error) {
		return int(open-file.FileStart) + 1, int(closing - file.FileStart), nil
	}
	for _, decl := range file.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			if decl.Body != nil && functionName(decl) == wanted {
				return between(decl.Body.Lbrace, decl.Body.Rbrace)
			}
		case *ast.GenDecl:
			for _, spec := range decl.Specs {
				if t, ok := spec.(*ast.TypeSpec); ok && t.Name.Name == wanted {
					if s, ok := t.Type.(*ast.StructType); ok {
						return between(s.Fields.Opening, s.Fields.Closing)
					}
				}
			}
		}
	}
	return 0, 0, errNoAnchor
}

func functionName(f *ast.FuncDecl) string {
	if f.Recv == nil {
		return f.Name.Name
	}
	// The first identifier in a receiver's type is the type's name.
	for node := range ast.Preorder(f.Recv.List[0].Type) {
		if name, ok := node.(*ast.Ident); ok {
			return name.Name + "." + f.Name.Name
		}
	}
	return f.Name.Name
}

// addImports puts the imports that edits need on the line of the package clause.
func addImports(name string, source []byte) ([]byte, error) {
	if !strings.HasSuffix(name, ".go") {
		return source, nil
	}
	for _, needed := range [][2]string{{"btrt", "runtime"}, {"bthook", "internal/btdbg/hook"}, {"btunsafe", "unsafe"}} {
		clause := fmt.Appendf(nil, "; import %s %q", needed[0], needed[1])
		if !bytes.Contains(source, []byte(needed[0]+".")) || bytes.Contains(source, clause) {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.PackageClauseOnly)
		if err != nil {
			return nil, err
		}
		source = slices.Insert(source, int(file.Name.End()-file.FileStart), clause...)
	}
	return source, nil
}
