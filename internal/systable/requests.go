package systable

// Requests of fcntl that the kernel acts on.
const (
	FcntlDup          = 0
	FcntlGetFlags     = 3
	FcntlSetFlags     = 4
	FcntlLockWait     = 7
	FcntlOpenLockWait = 38
	FcntlDupCloexec   = 1030
)

// IoctlNonBlocking is FIONBIO.
const IoctlNonBlocking = 0x5421

// UnknownRequest returns the request of an ioctl, fcntl or prctl if the table
// cannot tell what memory it fills.
func UnknownRequest(r *Request) (request uintptr, unknown bool) {
	switch r.Number {
	case Ioctl, Fcntl:
		request = r.Words[1]
	case Prctl:
		request = r.Words[0]
	default:
		return 0, false
	}
	_, known := askedSize(r.Number, request)
	return request, !known
}

// askedSize returns how many bytes a request fills.
func askedSize(number, request uintptr) (size int, known bool) {
	switch number {
	case Ioctl:
		return ioctlSize(uint32(request))
	case Fcntl:
		switch request {
		case 5, 36: // F_GETLK, F_OFD_GETLK
			return 32, true
		case 16, 1035, 1037: // F_GETOWN_EX, F_GET_RW_HINT, F_GET_FILE_RW_HINT
			return 8, true
		}
		return 0, true
	}
	switch request {
	case 2, 5, 9, 11, 19, 25, 37: // PR_GET_PDEATHSIG and the other requests that store an int
		return 4, true
	case 16: // PR_GET_NAME
		return 16, true
	case 40: // PR_GET_TID_ADDRESS
		return 8, true
	case 35, 59, 62, 0x41555856: // PR_SET_MM, PR_SET_SYSCALL_USER_DISPATCH, PR_SCHED_CORE, PR_GET_AUXV
		return 0, false
	}
	return 0, true
}

func ioctlSize(request uint32) (size int, known bool) {
	const fillsArgument = 2 // _IOC_READ
	if direction := request >> 30; direction&fillsArgument != 0 {
		return int(request >> 16 & 0x3fff), true
	} else if direction != 0 {
		return 0, true
	}
	// The older requests do not encode a size.
	switch request {
	case 0x5401: // TCGETS
		return 36, true
	case 0x5413: // TIOCGWINSZ
		return 8, true
	case 0x540f, 0x5411, 0x5415, 0x541b, 0x5424, 0x5429, 0x8905, 0x894b, 0x1268:
		// TIOCGPGRP, TIOCOUTQ, TIOCMGET, FIONREAD, TIOCGETD, TIOCGSID, SIOCATMARK, SIOCOUTQNSD, BLKSSZGET
		return 4, true
	case 0x8910, 0x8913, 0x8915, 0x8919, 0x891b, 0x8921, 0x8927, 0x8933: // SIOCGIF*, on a struct ifreq
		return 40, true
	case 0x5402, 0x5403, 0x5404, 0x5409, 0x540a, 0x540b, 0x540c, 0x540d, 0x540e, 0x5410, 0x5412, 0x5414,
		0x5416, 0x5417, 0x5418, 0x5420, 0x5421, 0x5422, 0x5441, 0x5450, 0x5451, 0x5452, 0x8914, 0x8916, 0x891c, 0x8922:
		// These set terminal, descriptor or interface state.
		return 0, true
	}
	return 0, false
}

// MayWait reports whether this use of a call that Possibly blocks can do so.
func MayWait(r *Request) bool {
	const noHang, lockNoWait, unlock = 1, 4, 8 // WNOHANG, LOCK_NB, LOCK_UN
	switch r.Number {
	case Fcntl:
		return r.Words[1] == FcntlLockWait || r.Words[1] == FcntlOpenLockWait
	case Flock:
		return r.Words[1]&(lockNoWait|unlock) == 0
	case Wait4:
		return r.Words[2]&noHang == 0
	case Waitid:
		return r.Words[3]&noHang == 0
	case Poll:
		return r.Int(2) != 0
	case EpollWait, EpollPwait:
		return r.Int(3) != 0
	}
	return true
}
