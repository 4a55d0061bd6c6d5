package posixapi_test

import (
	"bufio"
	"fmt"
	"io"
	"log"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/posixapi"
)

func Example() {
	err := bthreads.Run(func(k *bthreads.Kernel) {
		var mutex posixapi.Mutex
		posixapi.PthreadMutexLock(k, &mutex)
		thread, _ := posixapi.PthreadCreate(k, nil, func(any) any {
			return posixapi.PthreadMutexTrylock(k, &mutex)
		}, nil)
		result, _ := posixapi.PthreadJoin(k, thread)
		fmt.Println(result == unix.EBUSY)
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: true
}

// The server and its client are threads of one kernel, and each blocks only itself.
func ExampleNetListen() {
	err := bthreads.Run(func(k *bthreads.Kernel) {
		listener, err := posixapi.NetListen(k, "tcp", "127.0.0.1:0")
		if err != nil {
			panic(err)
		}
		k.Go(func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				k.Go(func() { _, _ = io.Copy(conn, conn) }, bthreads.Daemon())
			}
		}, bthreads.Daemon())

		conn, err := posixapi.NetDial(k, "tcp", listener.Addr().String())
		if err != nil {
			panic(err)
		}
		fmt.Fprintln(conn, "an echo")
		line, _ := bufio.NewReader(conn).ReadString('\n')
		fmt.Print(line)
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: an echo
}
