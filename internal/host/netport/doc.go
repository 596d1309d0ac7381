// Package netport takes a network interface over for the appliance, and gives it back.
//
// The programs are attached through netlink, so they stay when the process
// goes. The settings that were changed are recorded in the name of the tc
// filter, which lasts exactly as long as they must: through crashes and
// upgrades, but not past a reboot or the removal of the interface.
//
// Every function works in the network namespace of the calling thread.
package netport
