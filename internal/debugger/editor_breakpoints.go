package debugger

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"

	"github.com/go-delve/delve/service/api"
	"github.com/google/go-dap"
)

// editorBreakpoints is what an editor has set. It sends whole lists, and a
// breakpoint that is in the next list too keeps its number and its counts.
type editorBreakpoints struct {
	lists    map[string]map[wish]int // by file, or the kind of list
	messages map[int]string          // of log points
	offers   []watchOffer
}

// wish is a breakpoint as an editor asks for it.
type wish struct {
	where, condition, hits, message string
	access                          dap.DataBreakpointAccessType
}

// watchOffer is memory that an editor may ask to watch.
type watchOffer struct {
	label, expression string
	scope             api.EvalScope
	process           *process // in which the expression means that memory
}

func (e *Editor) replace(list string, wishes []wish, create func(wish) (*api.Breakpoint, error)) dap.SetBreakpointsResponseBody {
	if e.lists == nil {
		e.lists, e.messages = map[string]map[wish]int{}, map[int]string{}
	}
	c, old, kept := e.console.client, e.lists[list], map[wish]int{}
	for _, w := range wishes {
		kept[w] = old[w]
		delete(old, w)
	}
	for _, id := range old {
		_, _ = c.ClearBreakpoint(id) // the console may have cleared it
	}
	e.lists[list] = kept
	results := []dap.Breakpoint{}
	for _, w := range wishes {
		bp, err := c.GetBreakpoint(kept[w])
		if err != nil || kept[w] == 0 {
			bp, err = create(w)
		}
		if err != nil {
			results = append(results, dap.Breakpoint{Message: err.Error()})
			continue
		}
		kept[w] = bp.ID
		results = append(results, dap.Breakpoint{Id: bp.ID, Verified: true, Line: bp.Line, Source: e.source(bp.File)})
	}
	return dap.SetBreakpointsResponseBody{Breakpoints: results}
}

func (e *Editor) setLineBreakpoints(args dap.SetBreakpointsArguments) dap.SetBreakpointsResponseBody {
	file := e.fileOf(&args.Source)
	var wishes []wish
	for _, bp := range args.Breakpoints {
		wishes = append(wishes, wish{where: fmt.Sprint(file, ":", bp.Line), condition: bp.Condition, hits: bp.HitCondition, message: bp.LogMessage})
	}
	return e.replace("file "+file, wishes, e.createBreakpoint)
}

func (e *Editor) setFunctionBreakpoints(args dap.SetFunctionBreakpointsArguments) dap.SetBreakpointsResponseBody {
	var wishes []wish
	for _, bp := range args.Breakpoints {
		wishes = append(wishes, wish{where: bp.Name, condition: bp.Condition, hits: bp.HitCondition})
	}
	return e.replace("functions", wishes, e.createBreakpoint)
}

// hole is an expression in a log point's message.
var hole = regexp.MustCompile(`\{([^{}]+)\}`)

func (e *Editor) createBreakpoint(w wish) (*api.Breakpoint, error) {
	c := e.console.client
	found, _, err := c.FindLocation(api.EvalScope{GoroutineID: -1}, w.where, true, nil)
	if err != nil {
		return nil, err
	} else if len(found) != 1 {
		return nil, fmt.Errorf("%s names %d places", w.where, len(found))
	}
	request := &api.Breakpoint{Addr: found[0].PC, Addrs: found[0].PCs, Cond: w.condition, HitCond: w.hits, Tracepoint: w.message != ""}
	for _, match := range hole.FindAllStringSubmatch(w.message, -1) {
		request.Variables = append(request.Variables, match[1])
	}
	bp, err := c.CreateBreakpoint(request)
	if err == nil {
		e.messages[bp.ID] = w.message
	}
	return bp, err
}

// log prints a log point, or a tracepoint from the console.
func (e *Editor) log(bp *api.Breakpoint, info *api.BreakpointInfo) {
	values := cmp.Or(info, new(api.BreakpointInfo)).Variables
	text := hole.ReplaceAllStringFunc(e.messages[bp.ID], func(expression string) string {
		if len(values) > 0 {
			expression, values = values[0].SinglelineString(), values[1:]
		}
		return expression
	})
	e.s.say("> [%s] %s", e.s.when(), cmp.Or(text, bp.FunctionName))
}

func (e *Editor) offerWatch(args dap.DataBreakpointInfoArguments) dap.DataBreakpointInfoResponseBody {
	offer := watchOffer{label: args.Name, expression: args.Name, process: e.s.current}
	var err error
	if args.VariablesReference == 0 {
		offer.scope, err = e.scopeOf(args.FrameId)
	} else if child, missing := e.child(args.VariablesReference, args.Name); missing == nil {
		offer.label, offer.expression, offer.scope = cmp.Or(child.path, args.Name), byAddress(&child.Variable), child.scope
	} else {
		err = missing
	}
	if err == nil {
		_, _, err = e.s.watchable(offer.scope, offer.expression, offer.label)
	}
	if err != nil {
		return dap.DataBreakpointInfoResponseBody{Description: err.Error()}
	}
	e.offers = append(e.offers, offer)
	return dap.DataBreakpointInfoResponseBody{
		DataId: fmt.Sprint(len(e.offers)), Description: offer.label, AccessTypes: []dap.DataBreakpointAccessType{"write", "read", "readWrite"},
	}
}

func (e *Editor) setWatches(args dap.SetDataBreakpointsArguments) dap.SetBreakpointsResponseBody {
	var wishes []wish
	for _, bp := range args.Breakpoints {
		wishes = append(wishes, wish{where: bp.DataId, access: bp.AccessType, condition: bp.Condition, hits: bp.HitCondition})
	}
	return e.replace("data", wishes, func(w wish) (*api.Breakpoint, error) {
		n, _ := strconv.Atoi(w.where) // 0 is no offer
		if n < 1 || n > len(e.offers) || e.offers[n-1].process != e.s.current {
			return nil, errors.New("that variable was chosen at another position; choose it again")
		} else if w.condition+w.hits != "" {
			return nil, errPlainWatch
		}
		kinds := map[dap.DataBreakpointAccessType]api.WatchType{"read": api.WatchRead, "readWrite": api.WatchRead | api.WatchWrite}
		offer := e.offers[n-1]
		return e.s.addWatch(offer.scope, offer.expression, offer.label, cmp.Or(kinds[w.access], api.WatchWrite))
	})
}
