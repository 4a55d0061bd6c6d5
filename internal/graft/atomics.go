package graft

import (
	"fmt"
	"regexp"
	"strings"
)

// Each function X of sync/atomic is in assembly, and the compiler replaces calls
// of it by name. So the assembly is renamed rawX, and pointX is a point and then
// rawX. The typed methods call pointX. X does too, for the packages that are
// compiled with such replacements turned off.

const atomicName = `((?:Swap|CompareAndSwap|Add|And|Or|Load|Store)(?:Int32|Int64|Uint32|Uint64|Uintptr|Pointer))`

var (
	atomicDeclaration = regexp.MustCompile(`(?m)^func ` + atomicName + `\((.*?)\)(.*)$`)
	atomicCall        = regexp.MustCompile(`\b` + atomicName + `\(`)
)

func atomicOp(name string) string {
	if strings.HasPrefix(name, "Load") {
		return "OpRead"
	}
	return "OpWrite"
}

func (t *tree) hookAtomics() error {
	wrappers := []byte("package atomic\n\nimport (\n\t\"internal/btdbg/hook\"\n\t\"runtime\"\n\t\"unsafe\"\n)\n")
	for _, name := range []string{"sync/atomic/doc.go", "sync/atomic/doc_64.go"} {
		source, err := t.read(name)
		if err != nil {
			return err
		}
		for _, m := range atomicDeclaration.FindAllStringSubmatch(string(source), -1) {
			wrappers = append(wrappers, atomicWrappers(m[1], m[2], m[3])...)
		}
	}
	t.files["sync/atomic/btdbg.go"] = wrappers

	for _, rename := range []struct {
		file    string
		pattern *regexp.Regexp
		to      string
	}{
		{"sync/atomic/doc.go", atomicDeclaration, "func raw$1($2)$3"},
		{"sync/atomic/doc_64.go", atomicDeclaration, "func raw$1($2)$3"},
		{"sync/atomic/type.go", atomicCall, "point$1("},
		{"sync/atomic/value.go", atomicCall, "raw$1("},
		{"sync/atomic/asm.s", regexp.MustCompile(`TEXT ·` + atomicName + `\(`), "TEXT ·raw$1("},
		{"runtime/race_amd64.s", regexp.MustCompile(`sync∕atomic·` + atomicName + `\(`), "sync∕atomic·raw$1("},
		{"runtime/atomic_pointer.go", regexp.MustCompile(`(?m) sync/atomic\.` + atomicName + `$`), " sync/atomic.raw$1"},
		{"runtime/race.go", regexp.MustCompile(`(?m) sync/atomic\.` + atomicName + `$`), " sync/atomic.raw$1"},
	} {
		source, err := t.read(rename.file)
		if err != nil {
			return err
		}
		if !rename.pattern.Match(source) {
			return fmt.Errorf("%w: the atomic operations in %s", errNoAnchor, rename.file)
		}
		t.files[rename.file] = rename.pattern.ReplaceAll(source, []byte(rename.to))
	}
	return nil
}

func atomicWrappers(name, parameters, results string) string {
	var arguments []string
	for parameter := range strings.SplitSeq(parameters, ", ") {
		argument, _, _ := strings.Cut(parameter, " ")
		arguments = append(arguments, argument)
	}
	call := name + "(" + strings.Join(arguments, ", ") + ")"
	give := "return "
	if results == "" {
		give = ""
	}
	signature := name + "(" + parameters + ")" + results
	return fmt.Sprintf("\nfunc %s { %spoint%s }\n\nfunc point%s {\n\truntime.BtPoint(hook.%s, uintptr(unsafe.Pointer(%s)))\n\t%sraw%s\n}\n",
		signature, give, call, signature, atomicOp(name), arguments[0], give, call)
}
