package settings

import (
	"crypto/ecdsa"
	"errors"
	"fmt"

	"github.com/micebatch/micebatch/cmd/micebatch/internal/keyfile"
	"github.com/micebatch/micebatch/engine"
	"github.com/micebatch/micebatch/mice"
)

// The most that Chromium accepts.
const browserRecordSize = 16384

// Format is for commands that make digests.
func (f *Flags) Format(speed *Speed) *engine.Format {
	format := new(engine.Format)
	f.recordSize(&format.RecordSize, "record-size", mice.DefaultRecordSize, "bytes between two proofs, up to 16MiB; Chromium takes up to 16KiB")
	f.Var((*draft)(&format.Draft), "draft", "the MICE draft: 03, 02, 01 or 00")
	f.SignKey(&format.SignKey)
	f.header(&format.KeyID, "key-id", "the keyid `name` beside draft 00's signatures")
	f.then(func() error {
		if need := mice.CallMemory(format.RecordSize); need > int64(speed.memory) {
			return fmt.Errorf("--memory is %v, and this record size needs at least %dKiB", &speed.memory, need>>10+1)
		}
		if format.RecordSize > browserRecordSize {
			f.warnf("Chromium accepts records of at most %d bytes, and these have %d", browserRecordSize, format.RecordSize)
		}
		if !f.Given("record-size") {
			format.RecordSize = 0 // so that the engine knows that nobody chose it
		}
		if format.KeyID != "" && (format.SignKey == nil || !format.Draft.CanSign()) {
			f.warnf("--key-id has no effect without --sign-key and --draft 00")
		}
		return nil
	})
	return format
}

func (f *Flags) recordSize(into *int, name string, value size, usage string) {
	f.Var(&value, name, usage)
	f.then(func() error {
		if *into = int(value); value > mice.MaxRecordSize {
			return fmt.Errorf("--%s is %v; the limit is 16MiB", name, &value)
		}
		return nil
	})
}

// SignKey is for commands that sign.
func (f *Flags) SignKey(into **ecdsa.PrivateKey) {
	key(f, into, "sign-key", "sign with the P-256 key in this PEM `file`", keyfile.ReadPrivate)
}

// PublicKey is for commands that check signatures.
func (f *Flags) PublicKey(into **ecdsa.PublicKey) {
	key(f, into, "public-key", "demand a signature by this `key`: a PEM file, or a Crypto-Key header's value", keyfile.ReadPublic)
}

func key[K *ecdsa.PrivateKey | *ecdsa.PublicKey](f *Flags, into *K, name, usage string, read func(string) (K, error)) {
	text := f.String(name, "", usage)
	f.then(func() (err error) {
		if *text == "" {
			return nil
		}
		if *into, err = read(*text); err != nil {
			return fmt.Errorf("--%s: %w", name, err)
		}
		return nil
	})
}

// Trust says which encoded objects a command accepts.
type Trust struct {
	PublicKey     *ecdsa.PublicKey
	MaxRecordSize int
}

// Trust is for commands that read encoded objects.
func (f *Flags) Trust() *Trust {
	t := new(Trust)
	f.PublicKey(&t.PublicKey)
	f.recordSize(&t.MaxRecordSize, "max-record-size", mice.MaxRecordSize, "refuse bodies with larger records")
	return t
}

// CacheControl is for commands that publish objects.
func (f *Flags) CacheControl(into *string) {
	f.header(into, "cache-control", "give objects this Cache-Control `value`")
}

// State is for commands that change a destination's manifest.
func (f *Flags) State(runID *string, unsign *bool) {
	f.StringVar(runID, "run-id", "", "a `name` that all shards of one run share")
	f.BoolVar(unsign, "unsign", false, "let a run without --sign-key remove the manifest's signature")
	f.then(func() error {
		if len(*runID) > 1024 {
			return errors.New("--run-id is limited to 1024 bytes")
		}
		return nil
	})
}
