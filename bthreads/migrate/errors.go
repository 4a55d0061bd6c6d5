package migrate

import (
	"errors"
	"fmt"
	"strings"

	"github.com/btdbg/btdbg/internal/image"
	"github.com/btdbg/btdbg/internal/report"
)

// After any of these errors, the thread is where it was and as it was.
var (
	// ErrNotBuilt says that btdbg did not build and start the program.
	ErrNotBuilt = image.ErrNotBuilt
	// ErrImmovable says that the thread holds something that cannot move.
	ErrImmovable = image.ErrImmovable
	// ErrTooLarge says that an image or a message is over the limit of [MaxSize].
	ErrTooLarge = image.ErrTooLarge
	// ErrOtherBuild says that the destination runs another executable.
	ErrOtherBuild = image.ErrOtherBuild
	// ErrDamaged says that an image was changed on its way.
	ErrDamaged = image.ErrDamaged

	// ErrUnknownNode says that the run has no node of that number.
	ErrUnknownNode = errors.New("there is no such node")
	// ErrDeadNode says that the node has died.
	ErrDeadNode = errors.New("the node is dead")
	// ErrUnknownObject says that no node has registered the name, with that type.
	ErrUnknownObject = errors.New("no such object is registered")
	// ErrDuplicate says that a name has been registered, or an image unpacked, on
	// this node before.
	ErrDuplicate = errors.New("this node has had it before")
	// ErrOver says that the run has ended, or may have.
	ErrOver = errors.New("the run is over")
)

// ID identifies a thread for its whole life.
type ID struct {
	Node   int // that made it
	Number int // from 1, in order of making; that node's main is 0
}

// String returns the two numbers, as in "2.17".
func (id ID) String() string { return fmt.Sprint(id.Node, ".", id.Number) }

// Thread describes a thread.
type Thread struct {
	ID   ID
	Name string
}

// String returns the ID and name, as in "2.17 (walker)".
func (t Thread) String() string {
	if t.Name == "" {
		return t.ID.String()
	}
	return fmt.Sprintf("%v (%s)", t.ID, report.Plain(t.Name))
}

// LostError ends a run in which threads were lost, or may have been.
type LostError struct {
	Cause string
	// Threads are those that were on their way, or were last known to be on the node
	// that failed. Unnamed counts others that were there.
	Threads []Thread
	Unnamed int
}

func (e *LostError) Error() string {
	text := "migrate: the run has ended, since " + report.Plain(e.Cause)
	var names []string
	for _, t := range e.Threads {
		names = append(names, t.String())
	}
	if e.Unnamed > 0 {
		names = append(names, fmt.Sprint(e.Unnamed, " more"))
	}
	if len(names) > 0 {
		text += "; threads lost or in doubt: " + strings.Join(names, ", ")
	}
	return text
}
