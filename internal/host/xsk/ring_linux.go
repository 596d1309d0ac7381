package xsk

import (
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ring is one of the four rings that a socket shares with the kernel. One side
// produces and the other consumes, and each writes only its own index.
//
// Go's atomics order memory as the kernel's acquire and release do, and more.
// So entries written before an index is stored are seen by whoever loads that
// index, and entries read before the consumer's index is stored may be reused.
type ring[T uint64 | unix.XDPDesc] struct {
	producer, consumer *atomic.Uint32
	entries            []T
	memory             []byte
}

// newRing makes and maps the ring that a socket option names, with room for at least n entries.
func newRing[T uint64 | unix.XDPDesc](fd, option, n int) (ring[T], error) {
	size := powerOfTwo(n)
	if err := unix.SetsockoptInt(fd, unix.SOL_XDP, option, size); err != nil {
		return ring[T]{}, err
	}
	offsets, err := getOption[unix.XDPMmapOffsets](fd, unix.XDP_MMAP_OFFSETS)
	if err != nil {
		return ring[T]{}, err
	}
	switch option {
	case unix.XDP_RX_RING:
		return mapRing[T](fd, unix.XDP_PGOFF_RX_RING, offsets.Rx, size)
	case unix.XDP_TX_RING:
		return mapRing[T](fd, unix.XDP_PGOFF_TX_RING, offsets.Tx, size)
	case unix.XDP_UMEM_FILL_RING:
		return mapRing[T](fd, unix.XDP_UMEM_PGOFF_FILL_RING, offsets.Fr, size)
	}
	return mapRing[T](fd, unix.XDP_UMEM_PGOFF_COMPLETION_RING, offsets.Cr, size)
}

func mapRing[T uint64 | unix.XDPDesc](fd int, page int64, offsets unix.XDPRingOffset, size int) (ring[T], error) {
	var entry T
	length := int(offsets.Desc) + size*int(unsafe.Sizeof(entry))
	memory, err := unix.Mmap(fd, page, length, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return ring[T]{}, err
	}
	word := func(offset uint64) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&memory[offset])) }
	return ring[T]{
		producer: word(offsets.Producer), consumer: word(offsets.Consumer),
		entries: unsafe.Slice((*T)(unsafe.Pointer(&memory[offsets.Desc])), size), memory: memory,
	}, nil
}

// at returns the entry for an index, which runs freely past the ring's size.
func (r *ring[T]) at(index uint32) *T { return &r.entries[index&uint32(len(r.entries)-1)] }

// length returns the number of entries that are produced and not yet consumed.
func (r *ring[T]) length() uint32 { return r.producer.Load() - r.consumer.Load() }

func (r *ring[T]) unmap() {
	if r.memory != nil {
		_ = unix.Munmap(r.memory) // It fails only for memory that was not mapped.
	}
}
