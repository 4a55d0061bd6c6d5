package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"path"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// patience is how long a client may do nothing.
const patience = 5 * time.Minute

type server struct {
	system
	log io.Writer
}

func (s *server) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			fmt.Fprintln(s.log, err)
			s.sleep(time.Second) // descriptors have run out
			continue
		}
		client := &session{server: s, control: conn, folder: "/"}
		if s.spawn(conn.RemoteAddr().String(), client.serve) != nil {
			client.reply(421, "Too many clients")
			conn.Close()
		}
	}
}

// session is one client's connection.
type session struct {
	*server
	control  net.Conn
	passive  net.Listener // or nil
	folder   string
	offset   int64 // from REST
	named    bool
	loggedIn bool
}

// reply can ignore errors, since the next read meets them too.
func (s *session) reply(code int, text string) { fmt.Fprintf(s.control, "%d %s\r\n", code, text) }

func (s *session) serve() {
	defer s.control.Close()
	defer s.closePassive()
	s.reply(220, "Ready")
	lines := bufio.NewScanner(s.control)
	lines.Buffer(nil, 2*unix.PathMax)
	for s.renew(s.control) && lines.Scan() {
		verb, argument, _ := strings.Cut(lines.Text(), " ")
		if verb = strings.ToUpper(verb); verb == "QUIT" {
			s.reply(221, "Goodbye")
			return
		}
		code, text := s.command(verb, argument)
		s.renew(s.control)
		s.reply(code, text)
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		s.reply(500, "The line is too long")
	}
}

func (s *session) renew(c interface{ SetDeadline(time.Time) error }) bool {
	return c.SetDeadline(s.now().Add(patience)) == nil
}

func (s *session) command(verb, argument string) (code int, text string) {
	switch {
	case verb == "USER":
		s.loggedIn, s.named = false, strings.EqualFold(argument, "anonymous") || strings.EqualFold(argument, "ftp")
		if !s.named {
			return 530, "Only anonymous may log in"
		}
		return 331, "Any password will do"
	case verb == "PASS" && s.named:
		s.loggedIn = true
		return 230, "Logged in"
	case !s.loggedIn:
		return 530, "Log in as anonymous first"
	}
	switch verb {
	case "SYST":
		return 215, "UNIX Type: L8"
	case "NOOP", "TYPE":
		return 200, "Files are sent as they are"
	case "PWD":
		return 257, `"` + strings.ReplaceAll(s.folder, `"`, `""`) + `"`
	case "CDUP":
		return s.changeFolder("..")
	case "CWD":
		return s.changeFolder(argument)
	case "PASV", "EPSV":
		return s.enterPassive(verb == "EPSV")
	case "REST":
		offset, err := strconv.ParseUint(argument, 10, 63)
		if err != nil {
			return 501, "That is no offset"
		}
		s.offset = int64(offset)
		return 350, "Restarting there"
	case "SIZE", "MDTM", "RETR":
		return s.fileCommand(verb, argument)
	case "LIST", "NLST":
		return s.list(argument, verb == "LIST")
	case "STOR", "APPE", "DELE", "MKD", "RMD", "RNFR":
		return 550, "This server is read-only"
	}
	return 502, "Not implemented; use passive mode for transfers"
}

// resolve returns a client's path as one relative to the root.
func (s *session) resolve(name string) string {
	if !path.IsAbs(name) {
		name = path.Join(s.folder, name)
	}
	return "." + path.Clean(name)
}

func (s *session) changeFolder(name string) (int, string) {
	target := s.resolve(name)
	if stat, err := s.stat(target); err != nil || stat.Mode&unix.S_IFMT != unix.S_IFDIR {
		return 550, "No such folder"
	}
	s.folder = target[1:]
	return 250, "Done"
}
