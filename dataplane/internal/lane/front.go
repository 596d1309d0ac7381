package lane

// Front is a Lane with room for what a public front keeps beside it. link.Lane is defined as a Front,
// so that the packages above can convert between the two without link exporting a stage.
type Front[T any] struct {
	lane *Lane
	kept T
}

// NewFront returns a front for a lane.
func NewFront[T any](l *Lane) *Front[T] { return &Front[T]{lane: l} }

// Lane returns the lane behind the front.
func (f *Front[T]) Lane() *Lane { return f.lane }

// Kept returns the front's own state.
func (f *Front[T]) Kept() *T { return &f.kept }
