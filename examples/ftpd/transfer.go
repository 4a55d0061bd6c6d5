package main

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"net"
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

func ipOf(address net.Addr) net.IP { return address.(*net.TCPAddr).IP }

func (s *session) closePassive() {
	if s.passive != nil {
		s.passive.Close()
		s.passive = nil
	}
}

func (s *session) enterPassive(extended bool) (int, string) {
	s.closePassive()
	ip := ipOf(s.control.LocalAddr())
	if !extended && ip.To4() == nil {
		return 425, "Use EPSV on IPv6"
	}
	listener, err := s.listen(net.JoinHostPort(ip.String(), "0"))
	if err != nil {
		return 425, "Cannot listen"
	}
	s.passive = listener
	port := listener.Addr().(*net.TCPAddr).Port
	if extended {
		return 229, fmt.Sprintf("Entering Extended Passive Mode (|||%d|)", port)
	}
	return 227, fmt.Sprintf("Entering Passive Mode (%s,%d,%d)", strings.ReplaceAll(ip.String(), ".", ","), port>>8, port&0xff)
}

// transfer sends content on the data connection.
func (s *session) transfer(what string, content io.Reader) (int, string) {
	if s.passive == nil {
		return 425, "Use PASV or EPSV first"
	}
	defer s.closePassive()
	s.reply(150, "Sending")
	s.renew(s.passive.(interface{ SetDeadline(time.Time) error }))
	data, err := s.passive.Accept()
	if err != nil {
		return 425, "No data connection"
	}
	defer data.Close()
	if !ipOf(data.RemoteAddr()).Equal(ipOf(s.control.RemoteAddr())) {
		return 425, "The data connection came from another host"
	}
	var sent, n int64
	for err == nil && s.renew(data) {
		n, err = io.CopyN(data, content, 4<<20)
		sent += n
	}
	fmt.Fprintf(s.log, "%s: sent %d bytes of %q\n", s.control.RemoteAddr(), sent, what)
	if err != io.EOF {
		return 426, "The transfer failed"
	}
	return 226, "Done"
}

func (s *session) fileCommand(verb, name string) (int, string) {
	name = s.resolve(name)
	stat, err := s.stat(name)
	switch {
	case err != nil || stat.Mode&unix.S_IFMT != unix.S_IFREG:
		return 550, "No such file"
	case verb == "SIZE":
		return 213, fmt.Sprint(stat.Size)
	case verb == "MDTM":
		return 213, modified(&stat).Format("20060102150405")
	}
	offset := s.offset
	s.offset = 0
	file, err := s.open(name)
	if err != nil {
		return 550, "Cannot open the file"
	}
	defer file.Close()
	if _, err := file.Seek(offset, io.SeekStart); err != nil {
		return 554, "Cannot restart there"
	}
	return s.transfer(name[1:], file)
}

func modified(stat *unix.Stat_t) time.Time { return time.Unix(stat.Mtim.Unix()).UTC() }

func (s *session) list(name string, long bool) (int, string) {
	if strings.HasPrefix(name, "-") { // options for ls
		_, name, _ = strings.Cut(name, " ")
	}
	folder := s.resolve(name)
	names, err := s.names(folder)
	if err != nil {
		if _, err := s.stat(folder); err != nil {
			return 550, "No such file or folder"
		}
		folder, names = path.Dir(folder), []string{path.Base(folder)}
	}
	slices.Sort(names)
	var listing bytes.Buffer
	for _, name := range names {
		stat, err := s.stat(path.Join(folder, name))
		if err != nil || strings.ContainsAny(name, "\r\n") {
			continue
		}
		mode := fs.FileMode(stat.Mode) & fs.ModePerm
		if stat.Mode&unix.S_IFMT == unix.S_IFDIR {
			mode |= fs.ModeDir
		}
		if long {
			fmt.Fprintf(&listing, "%v 1 ftp ftp %12d %s ", mode, stat.Size, modified(&stat).Format("Jan _2  2006"))
		}
		listing.WriteString(name + "\r\n")
	}
	return s.transfer("a listing", &listing)
}
