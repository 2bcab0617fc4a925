// Writes the Go and Python SDKs of a package schema, with the generators that `pulumi package add` runs.
package main

import (
	"encoding/json"
	"log"
	"os"
	"path/filepath"

	golang "github.com/pulumi/pulumi/pkg/v3/codegen/go"
	"github.com/pulumi/pulumi/pkg/v3/codegen/python"
	"github.com/pulumi/pulumi/pkg/v3/codegen/schema"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func write(folder string, files map[string][]byte) {
	for name, content := range files {
		path := filepath.Join(folder, name)
		check(os.MkdirAll(filepath.Dir(path), 0o755))
		check(os.WriteFile(path, content, 0o644))
	}
}

func main() {
	var spec schema.PackageSpec
	check(json.Unmarshal(must(os.ReadFile(os.Args[1])), &spec))
	described := must(schema.ImportSpec(spec, nil, schema.ValidationOptions{}))
	write("go", must(golang.GeneratePackage("test", described, nil)))
	write("python", must(python.GeneratePackage("test", described, nil, nil)))
}
