// Package doctor says whether a box and two ports can run an appliance.
//
// It gathers facts without changing anything, and then judges them. What it
// cannot see, as without privileges, is a finding too.
package doctor
