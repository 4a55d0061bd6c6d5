package nano

import (
	"testing"
	"unsafe"
)

func TestADescriptorFillsTwoCacheLines(t *testing.T) {
	if size := unsafe.Sizeof(work{}); size != 128 {
		t.Errorf("it has %d bytes", size)
	}
}
