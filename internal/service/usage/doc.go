// Package usage keeps the bytes that each peer's link has carried, by day, for `hcappliance usage`.
//
// Each month is one JSON file in the state directory, and only that of the present month is
// rewritten. What has not been saved yet stays in memory, for as long as the disk refuses it.
package usage
