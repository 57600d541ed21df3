package main

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

const module = "github.com/freshet-p2p/freshet"

// goTool has no time limit of its own, since the build cache may be cold.
func goTool(t *testing.T, args ...string) string {
	var stderr strings.Builder
	cmd := exec.Command("go", args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v: %s", cmd, err, &stderr)
	}
	return strings.TrimSpace(string(out))
}

func TestGoAPIOnlyGrows(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles the package")
	}
	t.Parallel()
	compiled := goTool(t, "list", "-export", "-f", "{{.Export}}", module)
	open := func(string) (io.ReadCloser, error) { return os.Open(compiled) }
	pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(module)
	must(t, err)

	a := api{surface{}, map[string]string{}}
	var objects []types.Object
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			objects = append(objects, object)
			if _, isType := object.(*types.TypeName); isType {
				a.public[object.Type().String()], a.public[types.Unalias(object.Type()).String()] = name, name
			}
		}
	}
	for _, object := range objects {
		switch object := object.(type) {
		case *types.Const:
			a.addf("const %s %s = %s", object.Name(), a.spell(object.Type()), object.Val())
		case *types.Var:
			a.addf("var %s %s", object.Name(), a.spell(object.Type()))
		case *types.Func:
			a.addf("func %s %s", object.Name(), a.spell(object.Type()))
		case *types.TypeName:
			a.addType(object.Name(), object.Type())
		}
	}
	a.covers(t, "api.txt")
}

// api words a package as its callers see it, so a type may move behind an alias.
type api struct {
	surface
	public map[string]string // a type's exported name, by its full one
}

func (a api) addType(name string, t types.Type) {
	if fields, ok := t.Underlying().(*types.Struct); ok {
		a.addf("type %s struct", name)
		for i := range fields.NumFields() {
			if field := fields.Field(i); field.Exported() {
				a.addf("field %s.%s %s embedded=%t json=%q", name, field.Name(), a.spell(field.Type()),
					field.Embedded(), reflect.StructTag(fields.Tag(i)).Get("json"))
			}
		}
	} else {
		a.addf("type %s %s", name, a.spell(t.Underlying()))
	}
	for _, receiver := range []types.Type{t, types.NewPointer(t)} {
		for method := range types.NewMethodSet(receiver).Methods() {
			if method.Obj().Exported() {
				a.addf("method (%s).%s %s", a.spell(receiver), method.Obj().Name(), a.spell(method.Type()))
			}
		}
	}
}

var ownType = regexp.MustCompile(regexp.QuoteMeta(module) + `[\w/]*\.\w+`)

// spell leaves out the names of parameters, which are free to change.
func (a api) spell(t types.Type) string {
	if f, ok := t.(*types.Signature); ok {
		t = types.NewSignatureType(nil, nil, nil, unnamed(f.Params()), unnamed(f.Results()), f.Variadic())
	}
	return ownType.ReplaceAllStringFunc(t.String(), func(full string) string { return a.public[full] })
}

func unnamed(tuple *types.Tuple) *types.Tuple {
	var vars []*types.Var
	for v := range tuple.Variables() {
		vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
	}
	return types.NewTuple(vars...)
}
