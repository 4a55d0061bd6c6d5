package future

import (
	"testing"
	"unsafe"
)

func TestADescriptorFillsTwoCacheLines(t *testing.T) {
	if size := unsafe.Sizeof(descriptor{}); size != 128 {
		t.Errorf("it has %d bytes", size)
	}
}
