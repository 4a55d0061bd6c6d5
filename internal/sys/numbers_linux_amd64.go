package sys

// The system calls that the kernel makes for itself.
const (
	Read           = 0
	Write          = 1
	Openat         = 257
	Close          = 3
	Fstatat        = 262
	Fstat          = 5
	Poll           = 7
	Mmap           = 9
	Munmap         = 11
	Ioctl          = 16
	Pread          = 17
	Lseek          = 8
	Madvise        = 28
	Getsockname    = 51
	Getpeername    = 52
	Getsockopt     = 55
	Fcntl          = 72
	SchedYield     = 24
	Getpgrp        = 111
	Getpid         = 39
	Prctl          = 157
	Futex          = 202
	ExitGroup      = 231
	EpollWait      = 232
	EpollCtl       = 233
	Waitid         = 247
	Ppoll          = 271
	EpollCreate1   = 291
	Pipe2          = 293
	ProcessVMReadv = 310
)

// Flags of open, pipe2 and mmap.
const (
	ReadWrite   = 0x2
	NonBlocking = 0x800
	CloseOnExec = 0x80000

	ProtReadWrite = 0x3
	MapShared     = 0x1
	MapPrivate    = 0x2
	MapFixed      = 0x10
	MapAnonymous  = 0x20
)

// PollFD is Linux's struct pollfd.
type PollFD struct {
	FD              int32
	Events, Revents int16
}

// Bits of PollFD.Events, which epoll shares.
const (
	PollIn  = 0x1
	PollOut = 0x4
)
