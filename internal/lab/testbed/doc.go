// Package testbed builds a small network in namespaces of its own:
//
//	host 0 eth0 -- lan [box 0] wan -- (sky) -- wan [box 1] lan -- eth0 host 1
//
// The namespaces have no names and no route out, and vanish with the process
// however it ends. Nothing here touches the machine's own interfaces.
package testbed
