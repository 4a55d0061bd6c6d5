package debugger

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/go-delve/delve/pkg/proc"
	"github.com/go-delve/delve/service/api"

	"github.com/btdbg/btdbg/tdi"
)

// inMain evaluates an expression. Outside own code, as at the start and the end of
// a run, a name that is not found is taken for one of package main.
func inMain[T any](s *Session, scope api.EvalScope, expression string, evaluate func(string) (T, error)) (T, error) {
	result, err := evaluate(expression)
	if err == nil || s.current.gone {
		return result, err
	}
	name, unknown := strings.CutPrefix(err.Error(), "could not find symbol value for ")
	frames, _ := s.frames(s.current, scope.GoroutineID, scope.Frame, 0) // then it is not own code
	if !unknown || name == "main" || scope.Frame < len(frames) && scope.Frame >= 0 && s.code.isOwn(&frames[scope.Frame].Call) {
		return result, err
	}
	qualified := regexp.MustCompile(`(^|[^\pL\d_."])(`+regexp.QuoteMeta(name)+`)\b`).ReplaceAllString(expression, "${1}main.$2")
	if qualified != expression {
		if result, again := inMain(s, scope, qualified, evaluate); again == nil {
			return result, nil
		}
	}
	return result, err
}

// names has, for objects that are not globals, the variables that lead to them.
type names map[uint64]string

// findNames looks in package main, and in the frames where threads hold or wait.
func (s *Session) findNames() names {
	const maxThreads = 100
	p, found := s.current, names{}
	if p.gone {
		return found
	}
	// Whatever cannot be read has no name.
	load := proc.LoadConfig{FollowPointers: true, MaxVariableRecurse: 1, MaxStructFields: 64}
	variables, _ := p.delve.PackageVariables(`^main\.\w+$`, load)
	looked := 0
	_ = p.threads.Visit(func(t tdi.Thread) bool { return len(t.Holds)+len(t.Awaits) > 0 }, func(t tdi.Thread) bool {
		if frames, _ := s.frames(p, t.Goroutine, 0, 0); len(frames) > 0 {
			arguments, _ := p.delve.FunctionArguments(t.Goroutine, frames[0].index, 0, load)
			locals, _ := p.delve.LocalVariables(t.Goroutine, frames[0].index, 0, load)
			variables = slices.Concat(variables, arguments, locals)
		}
		looked++
		return looked < maxThreads
	})
	for _, v := range variables {
		found.add(v.Name, v)
	}
	return found
}

func (n names) add(name string, v *proc.Variable) {
	switch {
	case v.Unreadable != nil:
	case v.Kind == reflect.Pointer && len(v.Children) > 0:
		n.add(name, &v.Children[0])
	case v.Kind == reflect.Chan:
		n.offer(v.Base, name)
	case v.Kind == reflect.Struct && strings.HasPrefix(v.TypeString(), "sync."):
		n.offer(v.Addr, name)
	case v.Kind == reflect.Struct:
		for i := range v.Children {
			n.add(name+"."+v.Children[i].Name, &v.Children[i])
		}
	}
}

func (n names) offer(address uint64, name string) {
	if n[address] == "" {
		n[address] = name
	}
}

// of keeps the address, since two objects may go by one variable's name.
func (n names) of(o tdi.Object) string {
	if o.Name != "" || n[o.Address] == "" {
		return o.String()
	}
	return fmt.Sprintf("%s (%v)", n[o.Address], o)
}

func (n names) waiting(t *tdi.Thread) string {
	var pairs []string
	for _, o := range t.Awaits {
		pairs = append(pairs, o.String(), n.of(o))
	}
	return strings.NewReplacer(pairs...).Replace(t.Waiting)
}

// destination returns the own function that a thread which has not begun will call,
// if the closure that it starts with holds one, as that of WaitGroup.Go does.
func (s *Session) destination(goroutine int64) (proc.Location, bool) {
	p := s.current
	closure, err := p.delve.EvalVariableInScope(goroutine, 0, 0, "runtime.curg.sched.ctxt", proc.LoadConfig{})
	if err != nil || len(closure.Children) == 0 || closure.Children[0].Addr == 0 {
		return proc.Location{}, false
	}
	for _, offset := range [...]uint64{8, 16} {
		entry := p.agent.Peek(p.agent.Peek(closure.Children[0].Addr + offset))
		if l := p.locationOf(entry); l.Fn != nil && l.Fn.Entry == entry && s.code.isOwn(&l) {
			return l, true
		}
	}
	return proc.Location{}, false
}
