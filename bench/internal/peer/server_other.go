//go:build !amd64 || !gc || noasm || appengine

package peer

func avx512Server() Hasher { return nil }
