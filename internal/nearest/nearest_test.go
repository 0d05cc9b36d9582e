package nearest

import "testing"

func TestTo(t *testing.T) {
	flags := []string{"record-size", "sign-key", "stall-timeout", "shard", "strict", "strays"}
	for word, want := range map[string]string{
		"recordsize": "record-size", "--SignKey": "sign-key", "stall": "stall-timeout", "shrad": "shard", "stray": "strays",
		"output": "", "s": "", "": "",
	} {
		if got := To(word, flags); got != want {
			t.Errorf("%q: got %q, want %q", word, got, want)
		}
	}
}
