package main

import "testing"

func TestByteSizes(t *testing.T) {
	for text, want := range map[string]byteSize{"100": 100, "1.5kB": 1500, "500MB": 500e6, "2 GiB": 2 << 30, "1g": 1e9,
		"": 0, "0": 0, "-1MB": 0, "MB": 0, "1e9": 0, "99999999TB": 0} {
		var got byteSize
		if err := got.Set(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
		}
	}
}
