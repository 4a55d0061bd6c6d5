package vp

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"testing/fstest"
	"time"
)

func TestQuota(t *testing.T) {
	const (
		v2 = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n"
		v1 = "31 24 0:27 /docker/a /my\\040groups/cpu rw - cgroup cgroup rw,cpu,cpuacct\n" +
			"32 24 0:28 / /sets rw - cgroup cgroup rw,cpuset\n"
	)
	none := math.Inf(1)
	for _, c := range []struct {
		name, mounts, groups string
		files                map[string]string
		want                 float64
	}{
		{"no cgroups", "", "", nil, none},
		{"no limit", v2, "0::/a\n", map[string]string{"sys/fs/cgroup/a/cpu.max": "max 100000\n"}, none},
		{"own group", v2, "0::/a\n", map[string]string{"sys/fs/cgroup/a/cpu.max": "150000 100000\n"}, 1.5},
		{"namespace root", v2, "0::/\n", map[string]string{"sys/fs/cgroup/cpu.max": "50000 100000\n"}, 0.5},
		{"tighter ancestor", v2, "1:cpu:/x\n0::/a/b\n", map[string]string{
			"sys/fs/cgroup/a/b/cpu.max": "400000 100000", "sys/fs/cgroup/a/cpu.max": "200000 100000",
			"sys/fs/cgroup/x/cpu.max": "100000 100000",
		}, 2},
		{"nonsense", v2 + "short\n", "0::/\n", map[string]string{"sys/fs/cgroup/cpu.max": "5 0"}, none},
		{"version 1 in a container", v1, "3:cpuset:/\n2:cpu,cpuacct:/docker/a\n", map[string]string{
			"my groups/cpu/cpu.cfs_quota_us": "300000\n", "my groups/cpu/cpu.cfs_period_us": "100000\n",
		}, 3},
		{"version 1 with no limit", v1, "2:cpu,cpuacct:/docker/a\n", map[string]string{
			"my groups/cpu/cpu.cfs_quota_us": "-1\n", "my groups/cpu/cpu.cfs_period_us": "100000\n",
		}, none},
		{"another's mount", v1, "2:cpu,cpuacct:/docker/ab\n", map[string]string{
			"my groups/cpu/cpu.cfs_quota_us": "100000", "my groups/cpu/cpu.cfs_period_us": "100000",
		}, none},
	} {
		root := fstest.MapFS{"proc/self/mountinfo": {Data: []byte(c.mounts)}, "proc/self/cgroup": {Data: []byte(c.groups)}}
		for name, text := range c.files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := quota(root); got != c.want {
			t.Errorf("%s: the quota is %v, want %v", c.name, got, c.want)
		}
	}
}

func TestAQuotaIsRoundedUp(t *testing.T) {
	all := available(math.Inf(1))
	if half, more := available(0.5), available(1.2); half != 1 || more != min(2, all) {
		t.Errorf("quotas of 0.5 and 1.2 give %d and %d of %d processors", half, more, all)
	}
}

// limits returns the limit after each period on 8 CPUs, of which others leave free.
func limits(e *estimate, periods int, free float64) (seen []int) {
	for range periods {
		wanted := float64(e.limit)
		e.update(observation{ceiling: 8, got: min(wanted, free), short: fallsShort(wanted, free)})
		seen = append(seen, e.limit)
	}
	return seen
}

func TestEstimateFollowsTheFreeProcessors(t *testing.T) {
	e := &estimate{limit: 8}
	if seen := limits(e, 1, 2); seen[0] != 8 {
		t.Errorf("one bad period lowered the limit to %d", seen[0])
	}
	seen := limits(e, 100, 2)
	fitted := len(slices.DeleteFunc(slices.Clone(seen), func(limit int) bool { return limit != 2 }))
	if seen[0] != 2 || slices.Max(seen) != 3 || fitted < 75 {
		t.Errorf("with 2 CPUs free the limit should be 2, with rare trials of 3: %v", seen)
	}
	if seen := limits(e, 40, 8); seen[len(seen)-1] != 8 {
		t.Errorf("the limit did not recover: %v", seen)
	}
	if seen := limits(e, 20, 0.1); seen[len(seen)-1] != 1 {
		t.Errorf("a starved program should have one worker: %v", seen)
	}
	e.limit = 8
	if e.update(observation{ceiling: 3}); e.limit != 3 {
		t.Errorf("the limit is %d under a ceiling of 3", e.limit)
	}
}

func TestAWitnessTellsPreemptionFromBlocking(t *testing.T) {
	const lost = 10 * time.Millisecond
	for _, c := range []struct {
		name   string
		waited time.Duration // by each of two threads in each period
		want   string
	}{
		{"preempted", 4 * time.Millisecond, "yyyyyyyyyyyy"},
		{"blocked", time.Millisecond, "ynnnnnnnnnyn"},
		{"a kernel that does not count", 0, "yyyyyyyyyyyy"},
	} {
		file, got := new(fstest.MapFile), ""
		w := witness{root: fstest.MapFS{"proc/self/task/7/schedstat": file, "proc/self/task/8/schedstat": file}}
		for period := 1; period <= len(c.want); period++ {
			file.Data = fmt.Appendf(nil, "99 %d 3\n", int(c.waited)*period)
			got += map[bool]string{true: "y", false: "n"}[w.preempted(period, lost)]
		}
		if got != c.want {
			t.Errorf("%s: the verdicts are %s, want %s", c.name, got, c.want)
		}
	}
}
