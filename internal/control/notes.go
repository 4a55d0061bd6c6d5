package control

// A replay can send notes: detail that the log leaves out because running it
// again brings it back. A note is a Mark event whose A is a Note, in order among
// the events that are replayed. Its thread and tick are those of the moment.
//
// A trace holds the kernel that sends them, so every later btdbg must read each
// NotesVersion. New notes may be added, since a reader skips those that it does
// not know; anything else needs a new version.
const NotesVersion = 1

// Options of a replay. A kernel that sends no NoteHello does not know them.
const (
	OptionNotes     = "notes"      // NotesOutput or NotesAll
	OptionNotesFrom = "notes-from" // decimal: no stacks are taken before this tick
	OptionNotesTo   = "notes-to"   // decimal: if not 0, the replay stops after this tick
	OptionNotesMost = "notes-most" // decimal: if not 0, the replay stops after taking so many stacks
)

// Values of OptionNotes. With either, what the program writes to its standard
// output and error goes into notes instead.
const (
	NotesOutput = "output"
	NotesAll    = "all"
)

// Note says what a note is of, and so what its B and Data hold.
type Note int64

// The notes. Addresses are those of this replay.
const (
	// NoteHello comes first. B is the version.
	NoteHello Note = 1 + iota
	// NoteOutput is Data, written to the descriptor B, which is 1 or 2.
	NoteOutput
	// NoteStack defines the stack B. They count from 1. Data is its frames,
	// innermost first, each a function, a file and a decimal line, with a NUL
	// after each of the three.
	NoteStack
	// NoteAt says that the next note or event happens at the stack B.
	NoteAt
	// NoteSpawned follows the Spawn event of thread B. Its stack, if it has
	// one, is the new thread's function.
	NoteSpawned
	// NoteOutside says that the next note or event is the loop's doing.
	NoteOutside
	// NoteWoken says that thread B is made ready.
	NoteWoken
	// NoteObject says that the next NoteDeparted waits on the address or
	// descriptor B. A select has several.
	NoteObject
	// NoteDeparted says that the thread blocks, yields or ends. B is a Departure.
	NoteDeparted
	// NoteResumed says that the thread that departed last runs again.
	NoteResumed
	// NoteAcquired and NoteShared say that the thread takes the lock B, for
	// itself or for reading.
	NoteAcquired
	NoteShared
	// NoteReleased says that the lock B is released. Data is the decimal ID of
	// the thread that took it.
	NoteReleased
	// NoteStopped says that the replay stops because of an option above.
	NoteStopped
)
