#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include "_cgo_export.h"

static void *later(void *unused) {
	usleep(200000);
	answer(42);
	return unused;
}

void call(int on_thread) {
	pthread_t thread;
	if (on_thread) {
		pthread_create(&thread, NULL, later, NULL);
	} else {
		answer(42);
	}
}

int open_zeros(void) { return open("/dev/zero", O_RDONLY); }
