// Package control is the socket through which commands reach a running appliance.
//
// The appliance writes one line of JSON, its report, to each connection. A client that wants
// more sends one line of JSON, a request, as soon as it has connected. The appliance answers
// that with one line, and then with the command's stream, if it has one. A client ends
// a stream by closing its own half of the connection. With no request, the connection closes.
//
// Whoever may open the socket may use every command, so it is for its owner only.
package control
