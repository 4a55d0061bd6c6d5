package sched

// Profile is what the first runs of a test teach the later ones: how long it
// is, and which objects its threads contend for. The zero Profile knows nothing.
//
// Give the same Profile to the policy of each run, one run at a time. Until it
// has [Profile.Learned], any policy that is made with it samples as [POS] does
// and takes notes. A nil Profile never learns, and guesses 1,000 steps.
type Profile struct {
	runs    int
	length  int64
	objects []object
	pupil   *pupil // of the last run, until its notes have been read
}

// object lists the threads that use a contended object.
type object []use

type use struct {
	site  site
	count int
}

const (
	learningRuns = 3
	guessedSteps = 1_000
	maxObjects   = 256 // from one run
	maxUsers     = 32
)

// Learned reports whether the profile has seen all the runs that it wants: 3.
func (p *Profile) Learned() bool { return p == nil || p.runs >= learningRuns }

// learner returns the policy of a run to learn from, or nil if none is needed.
func (p *Profile) learner(seed uint64) Policy {
	if p.absorb(); p.Learned() {
		return nil
	}
	p.runs++
	p.pupil = &pupil{byAddress: map[uintptr]*notes{}}
	r := newPOS(seed, p.length)
	r.pupil, r.named = p.pupil, true
	return r
}

func (p *Profile) steps() int64 {
	if p == nil {
		return guessedSteps
	}
	return p.length
}

func (p *Profile) contended() []object {
	if p == nil {
		return nil
	}
	return p.objects
}

// absorb keeps an even sample of the contended objects of the last run.
func (p *Profile) absorb() {
	if p == nil || p.pupil == nil {
		return
	}
	var found []object
	for _, n := range p.pupil.inOrder {
		if n.changed && len(n.users) > 1 {
			found = append(found, n.users)
		}
	}
	kept := min(len(found), maxObjects)
	for i := range kept {
		p.objects = append(p.objects, found[i*len(found)/kept])
	}
	p.length, p.pupil = max(p.length, p.pupil.steps), nil
}

// pupil takes notes of one run.
type pupil struct {
	steps     int64
	byAddress map[uintptr]*notes
	inOrder   []*notes
}

type notes struct {
	users   object
	changed bool // other than by its first user while that ran alone
}

func (p *pupil) note(a *actor, steps int64, contested bool) {
	if p.steps = steps; a.site == (site{}) {
		return
	}
	n := p.byAddress[a.Next.Object]
	if n == nil {
		n = new(notes)
		p.byAddress[a.Next.Object], p.inOrder = n, append(p.inOrder, n)
	}
	i := 0
	for i < len(n.users) && n.users[i].site != a.site {
		i++
	}
	if i == maxUsers {
		return
	} else if i == len(n.users) {
		n.users = append(n.users, use{site: a.site})
	}
	n.users[i].count++
	n.changed = n.changed || a.Next.Kind != OpRead && (contested || len(n.users) > 1)
}

// MarshalBinary lets another process go on with the profile. Call it between
// runs. Later versions of this package read the result.
func (p *Profile) MarshalBinary() ([]byte, error) {
	p.absorb()
	var c codec
	p.walk(&c)
	return c.data, nil
}

// UnmarshalBinary replaces the profile with one from [Profile.MarshalBinary].
func (p *Profile) UnmarshalBinary(data []byte) error { return decode(p, data, (*Profile).walk) }

func (p *Profile) walk(c *codec) {
	number(c, &p.runs)
	number(c, &p.length)
	c.require(p.length >= 0 && p.length < Forever/4)
	list(c, &p.objects, func(o *object) {
		list(c, o, func(u *use) {
			number(c, &u.site.lineage)
			number(c, &u.site.nth)
			number(c, &u.count)
			c.require(u.count > 0 && u.count < topRank)
		})
		c.require(len(*o) > 0)
	})
}
