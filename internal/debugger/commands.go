package debugger

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/btdbg/btdbg/tdi"
)

// command is one of ours.
type command struct {
	name, args       string
	summary, details string
	run              func(c *console, args string) error
}

var commands = []command{
	{"bthreads", "", "Lists the threads, with what each holds and waits for.",
		"A star marks the thread that has the processor.", plain((*Session).listThreads)},
	{"mutexes", "", "Lists the locks that are held or waited for.",
		"A lock in a global variable is shown by its name.", plain((*Session).listMutexes)},
	{"conds", "", "Lists the condition variables that are waited on.",
		"One with no waiter is not listed.", plain((*Session).listConds)},
	{"chans", "", "Lists the channels that are waited on.",
		"A thread in a select is listed under each of its channels.", plain((*Session).listChans)},
	{"switch_to_thread", "N", "Preempts the running thread, and stops in thread N.",
		"The running thread stops before its next shared effect. In a replay, this starts a new timeline.",
		moving(numbered("a thread", (*Session).switchTo))},
	{"freeze", "N", "Keeps thread N from running.",
		"A running thread stops at its next point. In a replay, this starts a new timeline.", numbered("a thread", (*Session).freeze)},
	{"thaw", "N", "Lets a frozen thread go.", "It runs when the policy next chooses it.", numbered("a thread", (*Session).thaw)},
	{"catch", "[EVENT...]", "Stops at each switch, spawn, exit, block or signal.",
		"With no event, says which are caught. A deadlock always stops.", catching(true)},
	{"uncatch", "[EVENT...]", "Undoes catch.", "With no event, undoes it for all.", catching(false)},
	{"when", "", "Prints the position.", "A tick is one scheduling point.",
		plain(func(s *Session) error { s.say("%s", s.when()); return nil })},
	{"seek", "TICK", "Goes to a tick, forwards or backwards.", "Breakpoints on the way are passed over.",
		moving(numbered("a tick", func(s *Session, tick int) error { return s.seek(int64(tick)) }))},
	{"save", "FILE", "Writes this run as a trace, forced switches included.",
		"It works after the program has ended too. A run that has not is saved as far as it has got.", saveCommand},
	{"internals", "on|off", "Shows or hides the kernel's frames and the runtime's goroutines.", "They are hidden at first.", internalsCommand},
}

func plain(run func(*Session) error) func(*console, string) error {
	return func(c *console, args string) error {
		if args != "" {
			return fmt.Errorf("this command takes no argument, and was given %q", args)
		}
		return run(c.s)
	}
}

func numbered(what string, run func(*Session, int) error) func(*console, string) error {
	return func(c *console, args string) error {
		n, err := strconv.ParseUint(args, 10, 62)
		if err != nil {
			return fmt.Errorf("give the number of %s, not %q", what, args)
		}
		return run(c.s, int(n))
	}
}

func moving(run func(*console, string) error) func(*console, string) error {
	return func(c *console, args string) error {
		if err := run(c, args); err != nil {
			return err
		}
		return c.showPosition()
	}
}

var catchable = []tdi.Events{tdi.Switch, tdi.Spawn, tdi.Exit, tdi.Block, tdi.Signal}

func catching(on bool) func(*console, string) error {
	return func(c *console, args string) error {
		var kinds tdi.Events
		for _, word := range strings.Fields(strings.ReplaceAll(args, ",", " ")) {
			var named tdi.Events
			for _, kind := range catchable {
				if kind.String() == word {
					named = kind
				}
			}
			if kinds |= named; named == 0 {
				return fmt.Errorf("%q is no event; choose from switch, spawn, exit, block, signal", word)
			}
		}
		if kinds == 0 && !on {
			kinds = c.s.caught
		}
		if c.s.catch(kinds, on); c.s.caught == 0 {
			c.s.say("No event is caught.")
		} else {
			c.s.say("Catching %v.", c.s.caught)
		}
		return nil
	}
}

func saveCommand(c *console, path string) error {
	if unquoted, err := strconv.Unquote(path); err == nil {
		path = unquoted
	}
	if path == "" {
		return errors.New("name the file to save to")
	}
	return c.s.save(path)
}

func internalsCommand(c *console, args string) error {
	if args != "on" && args != "off" {
		return errors.New("say internals on, or internals off")
	}
	c.s.internals = args == "on"
	return nil
}
