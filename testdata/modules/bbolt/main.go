// Bbolt grows a store while readers check that each snapshot of it is whole.
package main

import (
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
)

const batches, perBatch = 100, 20

var bucket = []byte("items")

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	dir, err := os.MkdirTemp("", "")
	check(err)
	defer os.RemoveAll(dir)
	db, err := bolt.Open(filepath.Join(dir, "db"), 0o600, nil)
	check(err)
	check(db.Update(addBatch))

	var wg sync.WaitGroup
	for id := range 4 {
		wg.Go(func() {
			for items := 0; items < batches*perBatch; time.Sleep(rand.N(5 * time.Millisecond)) {
				check(db.View(func(tx *bolt.Tx) error {
					items = 0
					return tx.Bucket(bucket).ForEach(func(_, _ []byte) error { items++; return nil })
				}))
				if fmt.Print(id, ":", items, " "); items%perBatch != 0 {
					log.Fatal("a reader saw half a batch")
				}
			}
		})
	}
	for range batches - 1 {
		check(db.Update(addBatch))
		time.Sleep(time.Millisecond)
	}
	wg.Wait()
	check(db.Close())
	fmt.Println("\n--- PASS: bbolt")
}

func addBatch(tx *bolt.Tx) error {
	b, err := tx.CreateBucketIfNotExists(bucket)
	for i := 0; i < perBatch && err == nil; i++ {
		err = b.Put(fmt.Append(nil, rand.Uint64()), make([]byte, rand.N(2000)))
	}
	return err
}
