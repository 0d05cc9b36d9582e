// Package crash gives a death of the Go runtime an exit status of its own.
//
// The runtime exits with 2 after a panic, or when memory runs out. That is also
// the code for wrong usage, which a scheduler is right never to retry.
package crash
