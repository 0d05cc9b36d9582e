package location

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"

	"golang.org/x/term"

	"github.com/micebatch/micebatch/internal/s3client"
)

// A Session is what all the S3 locations of one command share.
type Session struct {
	login  *s3client.Login
	warned sync.Map
}

// NewSession takes the function that shows a line to the user.
func NewSession(ctx context.Context, say func(format string, args ...any)) *Session {
	var askMFA func(device string) (string, error)
	if term.IsTerminal(int(os.Stdin.Fd())) || term.IsTerminal(int(os.Stderr.Fd())) {
		var oneAtATime sync.Mutex
		askMFA = func(device string) (string, error) {
			oneAtATime.Lock()
			defer oneAtATime.Unlock()
			code, err := readHidden(ctx, func() { say("Type the MFA code for %s, then Enter:", device) })
			if err != nil {
				return "", fmt.Errorf("reading the MFA code: %w", err)
			}
			return code, nil
		}
	}
	return &Session{login: s3client.NewLogin(askMFA)}
}

// readHidden reads a line from the terminal, even if standard input is a body.
func readHidden(ctx context.Context, prompt func()) (_ string, err error) {
	keyboard := os.Stdin
	if !term.IsTerminal(int(keyboard.Fd())) {
		if keyboard, err = os.Open("/dev/tty"); err != nil {
			return "", err
		}
		defer keyboard.Close()
	}
	fd := int(keyboard.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	defer context.AfterFunc(ctx, func() { _ = term.Restore(fd, state) })() // or Ctrl-C would leave the echo off
	prompt()
	line, err := term.ReadPassword(fd)
	return strings.TrimSpace(string(line)), err
}

// warnOnce is for locations that are opened several times.
func (o Opener) warnOnce(message string) {
	if _, again := o.Session.warned.LoadOrStore(message, true); !again {
		o.Warn(message)
	}
}
