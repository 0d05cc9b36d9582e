//go:build !race

package lanes

func reportRead([]byte) {}
