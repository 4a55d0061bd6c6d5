package bthreads

import "fmt"

// Key names a value of which each thread has its own.
type Key[T any] struct{ key }

type key struct {
	k       *Kernel
	index   int
	destroy func(value any) // or nil
	deleted bool
}

// specific is one thread's value for a key. The zero specific is unset.
type specific struct {
	key   *key
	value any
	// round counts the times that destructors have set it again.
	round int
}

// destructorRounds is POSIX's PTHREAD_DESTRUCTOR_ITERATIONS.
const destructorRounds = 4

// NewKey returns a key with no value in any thread. When a thread ends with a
// value set, the value is cleared and passed to destructor, which may be nil.
// Values that destructors set are destroyed too, for 4 rounds in all.
func NewKey[T any](k *Kernel, destructor func(T)) *Key[T] {
	made := new(Key[T])
	if destructor != nil {
		made.destroy = func(value any) {
			typed, _ := value.(T) // it fails only for a nil interface
			destructor(typed)
		}
	}
	made.register(k)
	return made
}

func (key *key) register(k *Kernel) {
	k.self(k)
	key.k, key.index = k, len(k.keys)
	k.keys = append(k.keys, key)
}

// Get returns the calling thread's value, or the zero value if it has none.
func (key *Key[T]) Get() T {
	value, _ := key.get().(T)
	return value
}

// Set sets the calling thread's value.
func (key *Key[T]) Set(value T) { key.set(&key.key, value) }

// Clear removes the calling thread's value, and calls no destructor.
func (key *Key[T]) Clear() { key.set(nil, nil) }

// Delete ends the key in all threads, and calls no destructor. Any later use of
// it panics.
func (key *Key[T]) Delete() {
	key.user()
	key.deleted = true
}

// keyName keeps its method out of [Key].
type keyName key

func (key *keyName) String() string { return fmt.Sprint("thread-specific key ", key.index+1) }

func (key *key) user() *Thread {
	t := key.k.self((*keyName)(key))
	if key.deleted {
		panic(invalid("%v has been deleted", (*keyName)(key)))
	}
	return t
}

func (key *key) get() any {
	if r := key.user().rare; r != nil && key.index < len(r.values) {
		return r.values[key.index].value
	}
	return nil
}

func (key *key) set(owner *key, value any) {
	r := key.user().rarities()
	if missing := key.index + 1 - len(r.values); missing > 0 {
		r.values = append(r.values, make([]specific, missing)...)
	}
	r.values[key.index].key, r.values[key.index].value = owner, value
}

// destroyValues can be entered again after a destructor panics or exits.
func (t *Thread) destroyValues() {
	r := t.rare
	for again := true; again; {
		again = false
		for i := 0; i < len(r.values); i++ {
			s := r.values[i]
			if s.key == nil || s.key.deleted || s.key.destroy == nil || s.round == destructorRounds {
				continue
			}
			r.values[i], again = specific{round: s.round + 1}, true
			s.key.destroy(s.value)
		}
	}
	r.values = nil
}
