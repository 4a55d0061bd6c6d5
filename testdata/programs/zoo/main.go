// Zoo holds small programs that each lean on one part of Go or Linux. They share
// a binary because a build costs more than a run.
//
//	zoo NAME [ARGS]
package main

import (
	"fmt"
	"log"
	"os"
)

var programs = map[string]func(){}

func main() {
	log.SetFlags(0)
	run, ok := programs[os.Args[1]]
	if !ok {
		log.Fatalf("no program %q", os.Args[1])
	}
	run()
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func say(a ...any) { fmt.Println(a...) }
