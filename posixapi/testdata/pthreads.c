// Runs the situations on standard input with the C library's threads, and prints
// each line with what happened. conformance_test.go is its twin.
#define _GNU_SOURCE
#include <errno.h>
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { ACTORS = 3, WORD = 32, EVENTS = 16, LINES = 2000, LINE = 256 };

static struct actor {
	pthread_t thread;
	atomic_int tid, ordered, hurried, count;
	char call[WORD], x[WORD], y[WORD], events[EVENTS][2 * WORD];
} actors[ACTORS];

static __thread struct actor *self;
static const char *mutex_names[] = {"normal", "recursive", "errorcheck", "inherit"};
static pthread_mutex_t mutexes[4];
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_spinlock_t spin;
static pthread_barrier_t barrier;
static pthread_key_t key;
static sem_t sem;
static int ends[2];

static int is(const char *a, const char *b) { return strcmp(a, b) == 0; }

static void note(const char *format, ...) {
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(self->events[self->count++], sizeof self->events[0], format, arguments);
	va_end(arguments);
}

static const char *error_name(int error) { return error ? strerrorname_np(error) : "ok"; }
static void status(int error) { note("%s", error_name(error)); }
static void classic(int result) { status(result < 0 ? errno : 0); }

static void value(int error, long n) {
	if (error) status(error);
	else note("%ld", n);
}

static void counted(long n) { value(n < 0 ? errno : 0, n); }

static pthread_mutex_t *mutex(const char *name) {
	for (int i = 0; i < 4; i++)
		if (is(name, mutex_names[i])) return &mutexes[i];
	abort();
}

static int signal_number(const char *name) {
	for (int n = 1; n < 32; n++)
		if (is(name, sigabbrev_np(n))) return n;
	return atoi(name);
}

static int milliseconds(const char *when) { return is(when, "late") ? 3600000 : is(when, "soon") ? 10 : 0; }

static struct timespec *span(struct timespec *t, const char *when) {
	long ns = t->tv_nsec + milliseconds(when) * 1000000L;
	*t = (struct timespec){t->tv_sec + ns / 1000000000, ns % 1000000000};
	return t;
}

static void note_set(const char *prefix, const sigset_t *set) {
	char text[WORD] = "";
	for (int n = 1; n < 32; n++)
		if (sigismember(set, n)) strcat(strcat(text, *text ? " SIG" : "SIG"), sigabbrev_np(n));
	note("%s{%s}", prefix, text);
}

static void *read_mask(void *set) { pthread_sigmask(SIG_BLOCK, NULL, set); return NULL; }

static void handler(int n) {
	int saved = errno;
	char prefix[WORD];
	sigset_t mask;
	read_mask(&mask);
	snprintf(prefix, sizeof prefix, "caught %s masking ", sigabbrev_np(n));
	note_set(prefix, &mask);
	errno = saved;
}

static void cleanup(void *m) { note("cleanup %s", error_name(pthread_mutex_unlock(m))); }
static void destructor(void *n) { note("destructor %ld", (long)n); }
static void initialise(void) { note("initialises"); sem_wait(&sem); }
static void serve(void);

static void call(const char *name, const char *x, const char *y) {
	struct timespec now, zero = {0}, hour = {3600};
	clock_gettime(CLOCK_REALTIME, &now);
	pthread_t other = *x >= 'a' && *x < 'a' + ACTORS ? actors[*x - 'a'].thread : 0;
	sigset_t set;
	sigemptyset(&set);
	sigaddset(&set, signal_number(x));
	int n = 0, error;
	void *result;

#define ON(word) if (is(name, word))
	ON("lock") status(pthread_mutex_lock(mutex(x)));
	else ON("trylock") status(pthread_mutex_trylock(mutex(x)));
	else ON("timedlock") status(pthread_mutex_timedlock(mutex(x), span(&now, y)));
	else ON("unlock") status(pthread_mutex_unlock(mutex(x)));
	else ON("destroy") status(pthread_mutex_destroy(mutex(x)));
	else ON("wait") status(pthread_cond_wait(&cond, mutex(x)));
	else ON("waitunlock") { call("wait", x, y); call("unlock", x, y); }
	else ON("timedwait") status(pthread_cond_timedwait(&cond, mutex(x), span(&now, y)));
	else ON("signal") status(pthread_cond_signal(&cond));
	else ON("broadcast") status(pthread_cond_broadcast(&cond));
	else ON("rdlock") status(pthread_rwlock_rdlock(&rwlock));
	else ON("wrlock") status(pthread_rwlock_wrlock(&rwlock));
	else ON("tryrdlock") status(pthread_rwlock_tryrdlock(&rwlock));
	else ON("trywrlock") status(pthread_rwlock_trywrlock(&rwlock));
	else ON("timedrdlock") status(pthread_rwlock_timedrdlock(&rwlock, span(&now, x)));
	else ON("timedwrlock") status(pthread_rwlock_timedwrlock(&rwlock, span(&now, x)));
	else ON("rwunlock") status(pthread_rwlock_unlock(&rwlock));
	else ON("spinlock") status(pthread_spin_lock(&spin));
	else ON("spintrylock") status(pthread_spin_trylock(&spin));
	else ON("spinunlock") status(pthread_spin_unlock(&spin));
	else ON("barrierinit") status(pthread_barrier_init(&barrier, NULL, atoi(x)));
	else ON("barrier") note(pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD ? "serial" : "ok");
	else ON("seminit") classic(sem_init(&sem, 0, atoi(x)));
	else ON("semwait") classic(sem_wait(&sem));
	else ON("semtrywait") classic(sem_trywait(&sem));
	else ON("semtimedwait") classic(sem_timedwait(&sem, span(&now, x)));
	else ON("sempost") classic(sem_post(&sem));
	else ON("semvalue") { sem_getvalue(&sem, &n); value(0, n); }
	else ON("join") {
		error = pthread_join(other, &result);
		if (!error && result == PTHREAD_CANCELED) note("canceled");
		else value(error, error ? 0 : (long)result);
	}
	else ON("detach") status(pthread_detach(other));
	else ON("exit") pthread_exit((void *)atol(x));
	else ON("cancel") status(pthread_cancel(other));
	else ON("testcancel") { pthread_testcancel(); status(0); }
	else ON("cancelstate") { error = pthread_setcancelstate(atoi(x), &n); value(error, n); }
	else ON("canceltype") { error = pthread_setcanceltype(atoi(x), &n); value(error, n); }
	else ON("cleanup") { pthread_cleanup_push(cleanup, mutex(x)); status(0); serve(); pthread_cleanup_pop(0); }
	else ON("setconcurrency") status(pthread_setconcurrency(atoi(x)));
	else ON("getconcurrency") value(0, pthread_getconcurrency());
	else ON("setspecific") status(pthread_setspecific(key, (void *)atol(x)));
	else ON("getspecific") value(0, (long)pthread_getspecific(key));
	else ON("once") status(pthread_once(&once, initialise));
	else ON("sleep") classic(nanosleep(&hour, NULL));
	else ON("read") counted(read(ends[0], &n, 1));
	else ON("write") counted(write(ends[1], "x", 1));
	else ON("poll") counted(poll(&(struct pollfd){ends[0], POLLIN}, 1, milliseconds(x)));
	else ON("closeread") classic(close(ends[0]));
	else ON("closewrite") classic(close(ends[1]));
	else ON("handle") {
		struct sigaction action = {.sa_handler = handler};
		action.sa_flags = is(y, "restart") * SA_RESTART | is(y, "nodefer") * SA_NODEFER | is(y, "resethand") * SA_RESETHAND;
		if (is(y, "maskusr2")) sigaddset(&action.sa_mask, SIGUSR2);
		classic(sigaction(signal_number(x), &action, NULL));
	}
	else ON("ignore") classic(sigaction(signal_number(x), &(struct sigaction){.sa_handler = SIG_IGN}, NULL));
	else ON("block") status(pthread_sigmask(SIG_BLOCK, &set, NULL));
	else ON("unblock") status(pthread_sigmask(SIG_UNBLOCK, &set, NULL));
	else ON("badmask") status(pthread_sigmask(77, &set, NULL));
	else ON("mask") { read_mask(&set); note_set("", &set); }
	else ON("childmask") { pthread_create(&other, NULL, read_mask, &set); pthread_join(other, NULL); note_set("", &set); }
	else ON("pending") { sigpending(&set); note_set("", &set); }
	else ON("kill") status(pthread_kill(other, signal_number(y)));
	else ON("killprocess") classic(kill(getpid(), signal_number(x)));
	else ON("sigwait") { error = sigwait(&set, &n); value(error, n); }
	else ON("sigtimedwait") counted(sigtimedwait(&set, NULL, span(&zero, y)));
	else abort();
}

// serve idles in a bare futex, which is no cancellation point.
static void serve(void) {
	for (;;) {
		while (!atomic_exchange(&self->ordered, 0)) syscall(SYS_futex, &self->ordered, FUTEX_WAIT, 0, NULL);
		call(self->call, self->x, self->y);
		self->hurried = 0;
	}
}

static void *start(void *actor) {
	sigset_t none;
	sigemptyset(&none);
	pthread_sigmask(SIG_SETMASK, &none, NULL);
	self = actor;
	self->tid = gettid();
	serve();
	return NULL;
}

// snapshot sums the switches of all other threads, or is -1 if any can run.
static long snapshot(void) {
	long sum = 0, n;
	for (int i = 0; i < ACTORS; i++)
		if (!actors[i].tid || actors[i].hurried || actors[i].ordered) return -1;
	for (int i = 0; i < ACTORS && sum >= 0; i++) {
		char line[LINE], state;
		snprintf(line, sizeof line, "/proc/self/task/%d/status", actors[i].tid);
		FILE *file = fopen(line, "r");
		if (!file) continue; // it has ended
		while (sum >= 0 && fgets(line, sizeof line, file)) {
			if (sscanf(line, "State: %c", &state) == 1 && state != 'S') sum = -1;
			else if (sscanf(line, "voluntary_ctxt_switches: %ld", &n) == 1) sum += n;
		}
		fclose(file);
	}
	return sum;
}

// settle returns when every thread has slept through two snapshots, so that no
// load on the machine can pass for blocking.
static void settle(void) {
	for (long before = -1, after; (after = snapshot()) < 0 || after != before; before = after) usleep(200);
}

static int compare(const void *a, const void *b) { return strcmp(a, b); }

static void step(char *line) {
	int anonymous = *line == '~', count = 0;
	struct actor *actor = &actors[line[anonymous] - 'a'];
	*actor->x = *actor->y = 0;
	sscanf(line, "%*s %31s %31s %31s", actor->call, actor->x, actor->y);
	actor->hurried = strstr(line, "soon") || strstr(line, "past") || strstr(line, "childmask");
	actor->ordered = 1;
	syscall(SYS_futex, &actor->ordered, FUTEX_WAKE, 1);
	settle();
	char events[ACTORS * EVENTS][LINE];
	for (int i = 0; i < ACTORS; i++) {
		for (int j = 0; j < actors[i].count; j++) snprintf(events[count++], LINE, "%c %s", anonymous ? '~' : 'a' + i, actors[i].events[j]);
		actors[i].count = 0;
	}
	if (anonymous) qsort(events, count, LINE, compare);
	printf("%-28s ->", line);
	for (int i = 0; i < count; i++) printf("%s %s", i ? "," : "", events[i]);
	puts("");
}

static void set_up(void) {
	sigset_t all;
	sigfillset(&all);
	sigdelset(&all, SIGALRM);
	pthread_sigmask(SIG_SETMASK, &all, NULL);
	alarm(120);
	int types[] = {PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_ERRORCHECK};
	for (int i = 0; i < 4; i++) {
		pthread_mutexattr_t attr;
		pthread_mutexattr_init(&attr);
		pthread_mutexattr_settype(&attr, types[i]);
		pthread_mutexattr_setprotocol(&attr, i == 3 ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE);
		pthread_mutex_init(&mutexes[i], &attr);
	}
	pthread_spin_init(&spin, 0);
	sem_init(&sem, 0, 0);
	pthread_key_create(&key, destructor);
	if (pipe(ends)) abort();
	for (int i = 0; i < ACTORS; i++) pthread_create(&actors[i].thread, NULL, start, &actors[i]);
	settle();
}

int main(void) {
	static char lines[LINES][LINE];
	int count = 0, ended;
	for (char *line; count < LINES && (line = fgets(lines[count], LINE, stdin)); count++) {
		char *arrow = *line == '#' ? NULL : strstr(line, "->");
		size_t end = arrow ? (size_t)(arrow - line) : strcspn(line, "\n");
		while (end > 0 && line[end - 1] == ' ') end--;
		line[end] = 0;
	}
	setvbuf(stdout, NULL, _IOLBF, 0);
	for (int i = 0; i < count;) {
		puts(lines[i]);
		if (*lines[i++] != '=') continue;
		if (fork() == 0) {
			for (set_up(); i < count && *lines[i]; i++) step(lines[i]);
			_exit(0);
		}
		if (wait(&ended) < 0 || ended != 0) return 1;
		while (i < count && *lines[i]) i++;
	}
}
