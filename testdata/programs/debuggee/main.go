// Debuggee is what the tests of the debugger and of package tdi stop and steer.
// Its argument names a scene. The tests find a line by the word after the at sign in its comment.
package main

import "os"

var scenes = map[string]func(){
	"walk": walk, "writers": writers, "waiting": waiting, "race": race, "loop": loop,
	"effects": effects, "timer": timer, "spin": spin, "crash": crash, "signal": signalled,
	"child": child, "readers": readers, "branch": branch, "ranging": ranging, "sharers": sharers,
	"understudy": understudy, "garbage": garbage,
}

func main() {
	scenes[os.Args[1]]()
}
