package vp

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// quota returns how many CPUs' worth of time the process's cgroup and its
// ancestors allow, in either version of cgroups, or +Inf if they set no limit.
// root is the root of the file system. The formats are those of cgroups(7) and
// proc_pid_mountinfo(5).
func quota(root fs.FS) float64 {
	least := math.Inf(1)
	groups := readFile(root, "proc/self/cgroup")
	for line := range strings.Lines(readFile(root, "proc/self/mountinfo")) {
		before, after, _ := strings.Cut(line, " - ")
		mount, source := strings.Fields(before), strings.Fields(after)
		if len(mount) < 5 || len(source) < 3 {
			continue
		}
		controller, read := "", quotaV2
		if source[0] == "cgroup" && listHas(source[2], "cpu") {
			controller, read = "cpu", quotaV1
		} else if source[0] != "cgroup2" {
			continue
		}
		// A container's mount shows only the part below its own group.
		top, point := unescapeMount.Replace(mount[3]), unescapeMount.Replace(mount[4])
		below, ok := strings.CutPrefix(groupOf(groups, controller)+"/", strings.TrimSuffix(top, "/")+"/")
		if !ok {
			continue
		}
		for dir := path.Clean("/" + below); ; dir = path.Dir(dir) {
			least = min(least, read(root, path.Join(".", point, dir)))
			if dir == "/" {
				break
			}
		}
	}
	return least
}

var unescapeMount = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// groupOf returns the process's group for a controller, which is empty for
// version 2.
func groupOf(groups, controller string) string {
	for line := range strings.SplitSeq(groups, "\n") {
		if fields := strings.SplitN(line, ":", 3); len(fields) == 3 && listHas(fields[1], controller) {
			return fields[2]
		}
	}
	return "/"
}

func listHas(list, item string) bool { return slices.Contains(strings.Split(list, ","), item) }

func quotaV1(root fs.FS, dir string) float64 {
	return share(readFile(root, dir+"/cpu.cfs_quota_us"), readFile(root, dir+"/cpu.cfs_period_us"))
}

func quotaV2(root fs.FS, dir string) float64 {
	allowed, period, _ := strings.Cut(readFile(root, dir+"/cpu.max"), " ")
	return share(allowed, period)
}

// share divides two times. "max", -1 and a missing file all mean no limit.
func share(allowed, period string) float64 {
	a, errAllowed := strconv.ParseUint(allowed, 10, 64)
	p, errPeriod := strconv.ParseUint(period, 10, 64)
	if errAllowed != nil || errPeriod != nil || p == 0 {
		return math.Inf(1)
	}
	return float64(a) / float64(p)
}

// readFile returns a file's trimmed text, which is empty if it cannot be read.
func readFile(root fs.FS, name string) string {
	text, _ := fs.ReadFile(root, name)
	return strings.TrimSpace(string(text))
}
