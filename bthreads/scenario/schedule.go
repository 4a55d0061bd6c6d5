package scenario

import (
	"bytes"
	"compress/flate"
	"encoding"
	"encoding/base64"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/hosted"
)

// Sampler names a way to draw schedules at random.
type Sampler string

// Each is the policy of that name in package sched.
const (
	Portfolio Sampler = "portfolio"
	Random    Sampler = "random"
	PCT       Sampler = "pct"
	POS       Sampler = "pos"
	SURW      Sampler = "surw"
)

const depthFirst = "dfs"

// source gives the policies of a search, one run at a time.
type source struct {
	name string
	// next returns nil when no schedule is left.
	next func(seed uint64) sched.Policy
	// lesson is what earlier runs have taught next, or nil if they teach nothing.
	lesson interface {
		encoding.BinaryMarshaler
		encoding.BinaryUnmarshaler
	}
}

func sampling(sampler Sampler) (s source, known bool) {
	s.name = string(sampler)
	switch sampler {
	case Random:
		s.next = sched.Random
	case POS:
		s.next = sched.POS
	case Portfolio:
		s.learn(sched.Portfolio)
	case PCT:
		s.learn(sched.PCT)
	case SURW:
		s.learn(sched.SURW)
	}
	return s, s.next != nil
}

func (s *source) learn(policy func(uint64, *sched.Profile) sched.Policy) {
	// Under btdbg, a profile would depend on addresses, which a replay does not repeat.
	var profile *sched.Profile
	if !hosted.Active() {
		profile = new(sched.Profile)
		s.lesson = profile
	}
	s.next = func(seed uint64) sched.Policy { return policy(seed, profile) }
}

func enumerating(tree *sched.DFS) source {
	return source{name: depthFirst, lesson: tree, next: func(uint64) sched.Policy {
		policy, _ := tree.Next()
		return policy
	}}
}

// schedule is all that one run's policy is made from. As text it is name:seed, or
// name:seed:lesson with the lesson compressed and in base 64.
type schedule struct {
	name   string
	seed   uint64
	lesson []byte
}

// draw returns the next run's schedule and policy.
func (s source) draw(seed uint64) (schedule, sched.Policy) {
	drawn := schedule{name: s.name, seed: seed}
	if s.lesson != nil {
		drawn.lesson, _ = s.lesson.MarshalBinary() // neither kind fails
	}
	return drawn, s.next(seed)
}

func (s schedule) String() string {
	text := fmt.Sprint(s.name, ":", s.seed)
	if s.lesson == nil {
		return text
	}
	// These fail only for a bad level, or if the buffer does.
	var packed bytes.Buffer
	w, _ := flate.NewWriter(&packed, flate.BestCompression)
	_, _ = w.Write(s.lesson)
	_ = w.Close()
	return text + ":" + base64.RawURLEncoding.EncodeToString(packed.Bytes())
}

const maxLesson = 64 << 20

// parseSchedule undoes [schedule.String] and [source.draw].
func parseSchedule(text string) (schedule, sched.Policy, error) {
	bad := fmt.Errorf("scenario: %.80q is not a schedule; one looks like pos:7", text)
	name, rest, _ := strings.Cut(text, ":")
	number, packed, taught := strings.Cut(rest, ":")
	seed, err := strconv.ParseUint(number, 10, 64)
	from, known := sampling(Sampler(name))
	if name == depthFirst {
		from, known = enumerating(new(sched.DFS)), taught
	}
	if err != nil || !known {
		return schedule{}, nil, bad
	}
	if taught && from.lesson != nil {
		unpacked := flate.NewReader(base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(packed)))
		if lesson, err := io.ReadAll(io.LimitReader(unpacked, maxLesson)); err != nil || from.lesson.UnmarshalBinary(lesson) != nil {
			return schedule{}, nil, bad
		}
	}
	s, policy := from.draw(seed)
	if policy == nil {
		return schedule{}, nil, bad
	}
	return s, policy, nil
}
