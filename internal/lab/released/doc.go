// Package released holds today's code to the release that users have.
//
// Tests compare what the program offers (flags, metrics, routes, JSON fields and
// the meaning of configuration files) with lists in their testdata/released
// directories. The release's own code wrote those lists, so they are never edited:
// a line that goes missing is a break for somebody. For what a list cannot show,
// the package builds the release from the repository's history.
package released
