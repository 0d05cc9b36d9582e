// Package peer times SHA-256 implementations that need a process of their own.
// docs/bench.md has the protocol.
package peer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strconv"
	"time"

	"github.com/micebatch/micebatch/bench/internal/serial"
)

// A Hasher sets each sum to the SHA-256 of its input.
type Hasher func(inputs [][]byte, sums []serial.Proof)

// Answer is the peer's side. It times the second of two passes, which is warm.
func Answer(in io.Reader, out io.Writer, hash Hasher) error {
	body, err := io.ReadAll(in)
	if err != nil {
		return err
	}
	if len(body) <= 8 || !bytes.HasPrefix(body, []byte{0, 0, 0, 0}) || bytes.HasPrefix(body, make([]byte, 8)) {
		return errors.New("standard input is no draft 03 body; this is for micebatch bench to run")
	}
	inputs := serial.HashInputs(body)
	sums := make([]serial.Proof, len(inputs))
	hash(inputs, sums)
	clear(sums)
	start := time.Now()
	hash(inputs, sums)
	elapsed := time.Since(start)

	w := bufio.NewWriter(out)
	fmt.Fprintln(w, elapsed.Nanoseconds())
	for i := range sums {
		_, _ = w.Write(sums[i][:]) // Flush reports it
	}
	return w.Flush()
}

// Ask runs a peer, and returns its time if all its proofs are right.
func Ask(cmd *exec.Cmd, body []byte, top serial.Proof) (time.Duration, error) {
	var complaint bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(body), &complaint
	answer, err := cmd.Output()
	if err != nil {
		return 0, errors.Join(err, errors.New(complaint.String()))
	}
	line, sums, _ := bytes.Cut(answer, []byte("\n"))
	nanoseconds, err := strconv.ParseInt(string(line), 10, 64)
	if err != nil || nanoseconds < 0 {
		return 0, errors.New("its answer does not start with a line of nanoseconds")
	}
	same := func(sum []byte, proof serial.Proof) bool { return bytes.Equal(sum, proof[:]) }
	if !slices.EqualFunc(slices.Collect(slices.Chunk(sums, len(top))), serial.Proofs(body, top), same) {
		return 0, errors.New("its proofs are wrong")
	}
	return time.Duration(nanoseconds), nil
}
