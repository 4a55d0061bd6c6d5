package control

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
)

// layout lists where this package puts things, a fact to a line.
func layout() []string {
	facts := []string{fmt.Sprint("segment ", outAt, inAt, optionsAt, ringsAt, ringSize)}
	for _, shared := range []reflect.Type{
		reflect.TypeFor[Header](), reflect.TypeFor[counters](), reflect.TypeFor[Agent](), reflect.TypeFor[ThreadLayout](),
		reflect.TypeFor[Hold](), reflect.TypeFor[Allocation](), reflect.TypeFor[Report](), reflect.TypeFor[Orders](),
		reflect.TypeFor[Move](), reflect.TypeFor[Watch](),
	} {
		for field := range shared.Fields() {
			facts = append(facts, fmt.Sprintf("%s.%s at %d, size %d", shared.Name(), field.Name, field.Offset, field.Type.Size()))
		}
	}
	return facts
}

// The kernel in a saved trace has the layout of its day. So a fact may be added to
// the file, but to change one, raise the version and go on speaking the old one.
func TestLayoutOfVersion1Holds(t *testing.T) {
	now, saved := layout(), strings.Split(strings.TrimSpace(string(assert.Must(os.ReadFile("testdata/layout1.txt")))), "\n")
	for _, fact := range saved {
		if !slices.Contains(now, fact) {
			t.Errorf("saved traces rely on %q", fact)
		}
	}
	for _, fact := range now {
		if !slices.Contains(saved, fact) {
			t.Errorf("add %q to the file", fact)
		}
	}
}
