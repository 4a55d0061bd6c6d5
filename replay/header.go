package replay

import (
	"encoding/json"
	"unicode/utf8"
)

// Header says what was recorded. A trace made by the thread library alone has
// no executable, and leaves most of it empty.
type Header struct {
	Go     string // the Go version that built the program
	Target string // what the user asked to record
	Policy string
	Seed   uint64

	Args []string // with the program's name first
	Env  []string
	Dir  string

	// ExecutableSize is the size of the executable in the trace, or 0.
	ExecutableSize int64
	// Protocol is the version of the channel between btdbg and the kernel in
	// that executable.
	Protocol int
	// Options are the settings that the kernel in that executable was given.
	Options map[string]string
}

// storedHeader is a Header as JSON.
type storedHeader struct {
	Go             string            `json:"go"`
	Target         exactString       `json:"target,omitempty"`
	Policy         string            `json:"policy,omitempty"`
	Seed           uint64            `json:"seed,string"`
	Args           []exactString     `json:"args,omitempty"`
	Env            []exactString     `json:"env,omitempty"`
	Dir            exactString       `json:"dir,omitempty"`
	ExecutableSize int64             `json:"executableSize,omitempty"`
	Protocol       int               `json:"protocol,omitempty"`
	Options        map[string]string `json:"options,omitempty"`
}

func (h *Header) encode() ([]byte, error) {
	return json.Marshal(storedHeader{
		h.Go, exactString(h.Target), h.Policy, h.Seed,
		convert[exactString](h.Args), convert[exactString](h.Env), exactString(h.Dir),
		h.ExecutableSize, h.Protocol, h.Options,
	})
}

func decodeHeader(data []byte) (Header, error) {
	var s storedHeader
	err := json.Unmarshal(data, &s)
	return Header{
		s.Go, string(s.Target), s.Policy, s.Seed,
		convert[string](s.Args), convert[string](s.Env), string(s.Dir),
		s.ExecutableSize, s.Protocol, s.Options,
	}, err
}

func convert[To, From ~string](from []From) (to []To) {
	for _, s := range from {
		to = append(to, To(s))
	}
	return to
}

// exactString survives JSON even if it is not UTF-8, as an argument need not be.
type exactString string

type rawString struct {
	Base64 []byte `json:"base64"`
}

func (s exactString) MarshalJSON() ([]byte, error) {
	if utf8.ValidString(string(s)) {
		return json.Marshal(string(s))
	}
	return json.Marshal(rawString{[]byte(s)})
}

func (s *exactString) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return json.Unmarshal(data, (*string)(s))
	}
	var raw rawString
	err := json.Unmarshal(data, &raw)
	*s = exactString(raw.Base64)
	return err
}
