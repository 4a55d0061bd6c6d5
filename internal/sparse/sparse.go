// Package sparse holds values under numbers that only grow, such as thread IDs.
// Unlike a Go map it draws no random numbers and iterates in order, so using
// it cannot disturb a run.
package sparse

const pageSize = 128

type page[T any] struct {
	slots [pageSize]*T
	used  int
}

// Table maps positive numbers to pointers. The zero Table is empty.
type Table[T any] struct {
	pages []*page[T] // nil where a page has emptied
	last  int
	count int
}

// Add stores v under the next unused number, counting from 1, and returns it.
func (t *Table[T]) Add(v *T) int {
	t.last++
	if t.last/pageSize == len(t.pages) {
		t.pages = append(t.pages, t.recycle())
	}
	p := t.pages[t.last/pageSize]
	p.slots[t.last%pageSize] = v
	p.used++
	t.count++
	return t.last
}

// recycle returns an empty page: the one just passed, if nothing on it lives.
func (t *Table[T]) recycle() *page[T] {
	if n := len(t.pages); n > 0 && t.pages[n-1].used == 0 {
		p := t.pages[n-1]
		t.pages[n-1] = nil
		return p
	}
	return new(page[T])
}

// Get returns the value under id, or nil.
func (t *Table[T]) Get(id int) *T {
	if id <= 0 || id > t.last || t.pages[id/pageSize] == nil {
		return nil
	}
	return t.pages[id/pageSize].slots[id%pageSize]
}

// Delete removes the value under id, if there is one.
func (t *Table[T]) Delete(id int) {
	if t.Get(id) == nil {
		return
	}
	p := t.pages[id/pageSize]
	p.slots[id%pageSize] = nil
	p.used--
	t.count--
	if p.used == 0 && id/pageSize < len(t.pages)-1 {
		t.pages[id/pageSize] = nil
	}
}

// Len returns the number of values held.
func (t *Table[T]) Len() int { return t.count }

// Last returns the highest number given out so far.
func (t *Table[T]) Last() int { return t.last }

// All yields the values in order of their numbers.
func (t *Table[T]) All(yield func(*T) bool) {
	for _, p := range t.pages {
		if p == nil {
			continue
		}
		for _, v := range &p.slots {
			if v != nil && !yield(v) {
				return
			}
		}
	}
}
