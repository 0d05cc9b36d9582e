package naive_test

import (
	"bytes"
	"encoding/base64"
	"testing"

	"github.com/micebatch/micebatch/internal/testing/naive"
)

func TestDraftExample(t *testing.T) {
	const payload = "When I grow up, I want to be a watermelon"
	second, _ := base64.StdEncoding.DecodeString("OElbplJlPK+Rv6JNK6p5/515IaoPoZo+2elWL7OQ60A=")
	third, _ := base64.StdEncoding.DecodeString("iPMpmgExHPrbEX3/RvwP4d16fWlK4l++p75PUu/KyN0=")
	records := payload[:16] + string(second) + payload[16:32] + string(third) + payload[32:]
	const prefix = "\x00\x00\x00\x00\x00\x00\x00\x10"
	for draft, want := range map[string]struct{ body, header string }{
		"00": {records, "rs=16; p=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4"},
		"01": {records, "rs=16; p=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4"},
		"02": {prefix + records, "mi-sha256=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4"},
		"03": {prefix + records, "mi-sha256-03=IVa9shfs0nyKEhHqtB3WVNANJ2Njm5KjQLjRtnbkYJ4="},
	} {
		body, proof := naive.Encode([]byte(payload), 16, draft)
		if header := naive.Header(proof, 16, draft); string(body) != want.body || header != want.header {
			t.Errorf("draft %s: got %q under %s", draft, body, header)
		}
		if got, err := naive.Decode(body, proof, 16, draft); err != nil || string(got) != payload {
			t.Errorf("draft %s: decoded %q, %v", draft, got, err)
		}
		for cut := range body {
			if got, err := naive.Decode(body[:cut], proof, 16, draft); err == nil || !bytes.HasPrefix([]byte(payload), got) {
				t.Errorf("draft %s cut to %d: decoded %q, %v", draft, cut, got, err)
			}
		}
	}
}

func TestEmptyPayload(t *testing.T) {
	for draft, length := range map[string]int{"00": 0, "01": 0, "02": 8, "03": 0} {
		body, proof := naive.Encode(nil, 16, draft)
		if len(body) != length || base64.StdEncoding.EncodeToString(proof[:]) != "bjQLnP+zepicpUTmu3gKLHiQHT+zNzh2hRGjBhevoB0=" {
			t.Errorf("draft %s: got %q under %x", draft, body, proof)
		}
		if _, err := naive.Decode(body, proof, 16, draft); err != nil {
			t.Errorf("draft %s: %v", draft, err)
		}
	}
}
