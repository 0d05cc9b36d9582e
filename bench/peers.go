package bench

import (
	"fmt"
	"io"

	"github.com/micebatch/micebatch/bench/internal/peer"
)

// Baselines returns the built-in peers that this CPU can run. Each needs a process
// of its own: command, with the peer's name after it, must call [AnswerAs].
func Baselines(command ...string) (peers []Peer) {
	for _, b := range peer.Builtins() {
		peers = append(peers, Peer{Name: b.Name, Command: append(command[:len(command):len(command)], b.Name), Env: b.Env})
	}
	return peers
}

// AnswerAs plays one of the [Baselines] on a process's standard streams.
func AnswerAs(name string, in io.Reader, out io.Writer) error {
	for _, b := range peer.Builtins() {
		if b.Name == name {
			return peer.Answer(in, out, b.Hash)
		}
	}
	return fmt.Errorf("this CPU has no baseline %q", name)
}
