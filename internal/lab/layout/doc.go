// Package layout holds the tree to its layers: a package imports only from its own layer and those below.
// It has nothing but that test.
package layout
