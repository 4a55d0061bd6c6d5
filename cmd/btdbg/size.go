package main

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

// byteSize is a flag such as 500MB or 2GiB.
type byteSize int64

var sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$`)

func (s *byteSize) String() string { return strconv.FormatInt(int64(*s), 10) }
func (s *byteSize) Type() string   { return "size" }

func (s *byteSize) Set(text string) error {
	m := sizePattern.FindStringSubmatch(strings.ToLower(text))
	if m == nil {
		return errors.New("give a size such as 500MB or 2GiB")
	}
	size, err := strconv.ParseFloat(m[1], 64)
	step := 1000.0
	if m[3] != "" {
		step = 1024
	}
	if m[2] != "" {
		for range strings.Index("kmgt", m[2]) + 1 {
			size *= step
		}
	}
	if err != nil || size < 1 || size > 1<<62 {
		return errors.New("that size is out of range")
	}
	*s = byteSize(size)
	return nil
}
