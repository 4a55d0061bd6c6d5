package debugger

import (
	"errors"
	"slices"

	"github.com/go-delve/delve/pkg/locspec"
	"github.com/go-delve/delve/service/api"
)

// Breakpoints live in the current process, and watchpoints in the session. They
// share one numbering.

func (c *client) CreateBreakpoint(bp *api.Breakpoint) (*api.Breakpoint, error) {
	return c.CreateBreakpointWithExpr(bp, "", nil, false)
}

func (c *client) CreateBreakpointWithExpr(bp *api.Breakpoint, where string, rules [][2]string, suspended bool) (*api.Breakpoint, error) {
	numbered := *bp
	numbered.ID = c.s.lastID + 1
	made, err := c.Client.CreateBreakpointWithExpr(&numbered, where, rules, suspended)
	if err != nil {
		return nil, err
	}
	if c.s.lastID++; bp.Tracepoint && namesFunctions(where) {
		err = c.traceReturns(made.FunctionName, bp.LoadArgs)
	}
	return made, err
}

func namesFunctions(where string) bool {
	switch spec, _ := locspec.Parse(where); spec := spec.(type) {
	case *locspec.NormalLocationSpec:
		return spec.LineOffset == -1 && spec.FuncBase != nil
	case *locspec.RegexLocationSpec:
		return true
	}
	return false
}

func (c *client) traceReturns(function string, load *api.LoadConfig) error {
	returns, err := c.s.current.delve.FunctionReturnLocations(function)
	for _, address := range returns {
		if err == nil {
			_, err = c.CreateBreakpoint(&api.Breakpoint{Addr: address, TraceReturn: true, Line: -1, LoadArgs: load})
		}
	}
	return err
}

func (c *client) CreateWatchpoint(scope api.EvalScope, expression string, kind api.WatchType) (*api.Breakpoint, error) {
	return c.s.addWatch(scope, expression, expression, kind)
}

func (c *client) ListBreakpoints(internal bool) ([]*api.Breakpoint, error) {
	all, err := c.Client.ListBreakpoints(internal)
	for _, w := range c.s.watches {
		all = append(all, new(w.Breakpoint))
	}
	return all, err
}

// watch returns the watchpoint with an ID or a name, or nil.
func (c *client) watch(id int, name string) *watch {
	if i := slices.IndexFunc(c.s.watches, func(w *watch) bool { return w.ID == id || w.Name == name }); i >= 0 {
		return c.s.watches[i]
	}
	return nil
}

func (c *client) GetBreakpoint(id int) (*api.Breakpoint, error) {
	if w := c.watch(id, ""); w != nil {
		return new(w.Breakpoint), nil
	}
	return c.Client.GetBreakpoint(id)
}

func (c *client) GetBreakpointByName(name string) (*api.Breakpoint, error) {
	if w := c.watch(0, name); w != nil {
		return new(w.Breakpoint), nil
	}
	return c.Client.GetBreakpointByName(name)
}

func (c *client) ClearBreakpoint(id int) (*api.Breakpoint, error) {
	w := c.watch(id, "")
	if w == nil {
		return c.Client.ClearBreakpoint(id)
	}
	c.s.watches = slices.DeleteFunc(c.s.watches, func(other *watch) bool { return other == w })
	c.s.rewatch()
	return &w.Breakpoint, nil
}

func (c *client) ClearBreakpointByName(name string) (*api.Breakpoint, error) {
	if w := c.watch(0, name); w != nil {
		return c.ClearBreakpoint(w.ID)
	}
	return c.Client.ClearBreakpointByName(name)
}

var errPlainWatch = errors.New("a watchpoint can only be cleared: it takes no condition or command, and cannot be toggled")

func (c *client) AmendBreakpoint(bp *api.Breakpoint) error {
	if c.watch(bp.ID, "") != nil {
		return errPlainWatch
	}
	return c.Client.AmendBreakpoint(bp)
}

func (c *client) ToggleBreakpoint(id int) (*api.Breakpoint, error) {
	if c.watch(id, "") != nil {
		return nil, errPlainWatch
	}
	return c.Client.ToggleBreakpoint(id)
}
