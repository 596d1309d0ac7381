package sched

// element is a value that can be in one list.
type element[T any] struct {
	previous, next *element[T]
	value          T
}

// list is a doubly linked list that never allocates. The zero value is empty.
type list[T any] struct {
	first, last *element[T]
	length      int
}

func (l *list[T]) append(e *element[T]) {
	e.previous = l.last
	e.next = nil
	if l.last == nil {
		l.first = e
	} else {
		l.last.next = e
	}
	l.last = e
	l.length++
}

func (l *list[T]) remove(e *element[T]) {
	if e.previous == nil {
		l.first = e.next
	} else {
		e.previous.next = e.next
	}
	if e.next == nil {
		l.last = e.previous
	} else {
		e.next.previous = e.previous
	}
	l.length--
}
