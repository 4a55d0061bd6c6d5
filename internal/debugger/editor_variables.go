package debugger

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/go-delve/delve/service/api"
	"github.com/google/go-dap"
)

// value is a variable, or a scope of them, that an editor can open.
type value struct {
	api.Variable
	scope   api.EvalScope
	path    string // an expression for it, or ""
	isScope bool
	shown   []*value // the children that the editor has been given
}

// page is how many elements are read at a time.
const page = 100

var editorLoad = api.LoadConfig{FollowPointers: true, MaxVariableRecurse: 1, MaxStringLen: 512, MaxArrayValues: page, MaxStructFields: -1}

func byAddress(v *api.Variable) string { return fmt.Sprintf("*(*%q)(%#x)", v.Type, v.Addr) }

func (e *Editor) scopes(args dap.ScopesArguments) (body dap.ScopesResponseBody, err error) {
	scope, err := e.scopeOf(args.FrameId)
	if err != nil {
		return body, err
	}
	arguments, err := e.console.client.ListFunctionArgs(scope, editorLoad)
	if err != nil {
		return body, err
	}
	locals, err := e.console.client.ListLocalVariables(scope, editorLoad)
	e.values = append(e.values, &value{Variable: api.Variable{Children: append(arguments, locals...)}, scope: scope, isScope: true})
	body.Scopes = []dap.Scope{{Name: "Locals", PresentationHint: "locals", VariablesReference: len(e.values)}}
	return body, err
}

func (e *Editor) describe(v *value) dap.Variable {
	d := dap.Variable{Name: v.Name, Value: v.SinglelineString(), Type: v.Type, EvaluateName: v.path}
	opens := false
	switch v.Kind {
	case reflect.Array, reflect.Slice, reflect.Map:
		d.IndexedVariables, opens = int(v.Len), v.Len > 0
	case reflect.Struct:
		opens = v.Len > 0
	case reflect.Pointer, reflect.Interface, reflect.Chan, reflect.Func:
		opens = len(v.Children) > 0 && v.Children[0].Addr != 0
	}
	if opens && v.Unreadable == "" {
		e.values = append(e.values, v)
		d.VariablesReference = len(e.values)
	}
	return d
}

func (e *Editor) valueOf(reference int) (*value, error) {
	if reference < 1 || reference > len(e.values) {
		return nil, errStale
	}
	return e.values[reference-1], nil
}

func (e *Editor) variables(args dap.VariablesArguments) (dap.VariablesResponseBody, error) {
	body := dap.VariablesResponseBody{Variables: []dap.Variable{}}
	v, err := e.valueOf(args.VariablesReference)
	if err != nil || args.Filter == "named" && isIndexed(v) {
		return body, err
	}
	children, err := e.open(v, max(args.Start, 0), cmp.Or(max(args.Count, 0), page))
	for _, child := range children {
		body.Variables = append(body.Variables, e.describe(child))
	}
	v.shown = append(v.shown, children...)
	return body, err
}

func isIndexed(v *value) bool {
	return v.Kind == reflect.Array || v.Kind == reflect.Slice || v.Kind == reflect.Map
}

// open returns a value's children. It reads those that Delve left out.
func (e *Editor) open(v *value, start, count int) (children []*value, err error) {
	from := &v.Variable
	if v.OnlyAddr || isIndexed(v) && (start > 0 || len(v.Children) < min(count, int(v.Len))) || len(v.Children) == 0 && !v.isScope {
		expression, load := byAddress(from), editorLoad
		if v.Addr == 0 || v.Flags&api.VariableFakeAddress != 0 {
			expression = v.path
		}
		if load.MaxArrayValues = min(count, 100*page); start > 0 {
			expression = fmt.Sprintf("(%s)[%d:]", expression, start)
		}
		if from, err = e.console.client.EvalVariable(v.scope, expression, load); err != nil {
			return nil, err
		}
	}
	for i := 0; i < len(from.Children); i++ {
		child := &value{Variable: from.Children[i], scope: v.scope}
		switch {
		case v.isScope && child.Flags&api.VariableShadowed != 0:
			child.Name = "(" + child.Name + ")"
		case v.isScope:
			child.path = child.Name
		case v.Kind == reflect.Map && i+1 < len(from.Children):
			key := child.SinglelineString()
			i++
			child.Variable = from.Children[i]
			child.Name, child.path = key, v.member("%s["+strings.ReplaceAll(key, "%", "%%")+"]")
		case isIndexed(v):
			child.Name = fmt.Sprintf("[%d]", start+i)
			child.path = v.member("%s" + child.Name)
		case v.Kind == reflect.Pointer || v.Kind == reflect.Interface:
			child.Name, child.path = "*", v.member("(*%s)")
			if v.Kind == reflect.Interface {
				child.Name, child.path = "data", v.member("%s.(data)")
			}
			// What a pointer or an interface holds is shown in its place.
			if child.Kind == reflect.Struct || child.Kind == reflect.Pointer && v.Kind == reflect.Interface {
				if v.Kind == reflect.Pointer {
					child.path = v.path
				}
				return e.open(child, 0, page)
			}
		default:
			child.path = v.member("%s." + child.Name)
		}
		if children = append(children, child); isIndexed(v) && len(children) == count {
			break
		}
	}
	return children, nil
}

func (v *value) member(format string) string {
	if v.path == "" {
		return ""
	}
	return fmt.Sprintf(format, v.path)
}

func (e *Editor) child(reference int, name string) (*value, error) {
	v, err := e.valueOf(reference)
	if err != nil {
		return nil, err
	}
	children := v.shown
	if children == nil {
		children, _ = e.open(v, 0, page) // then it has no such child
	}
	i := slices.IndexFunc(children, func(child *value) bool { return child.Name == name })
	if i < 0 {
		return nil, fmt.Errorf("there is no variable %s there", name)
	}
	return children[i], nil
}

func (e *Editor) setVariable(args dap.SetVariableArguments) (body dap.SetVariableResponseBody, err error) {
	v, err := e.child(args.VariablesReference, args.Name)
	if err != nil {
		return body, err
	}
	expression := cmp.Or(v.path, byAddress(&v.Variable))
	if err := e.console.client.SetVariable(v.scope, expression, args.Value); err != nil {
		return body, err
	}
	now, err := e.expression(v.scope, expression, "")
	return dap.SetVariableResponseBody{Value: now.Result, Type: now.Type, VariablesReference: now.VariablesReference}, err
}

func (e *Editor) expression(scope api.EvalScope, expression, context string) (body dap.EvaluateResponseBody, err error) {
	load := editorLoad
	if context == "repl" || context == "clipboard" {
		load.MaxStringLen = 4096
	}
	v, err := e.console.client.EvalVariable(scope, expression, load)
	if err != nil {
		return body, err
	}
	d := e.describe(&value{Variable: *v, scope: scope, path: "(" + expression + ")"})
	return dap.EvaluateResponseBody{Result: d.Value, Type: d.Type, VariablesReference: d.VariablesReference, IndexedVariables: d.IndexedVariables}, nil
}
