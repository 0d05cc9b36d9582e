// Ipsecmb is a peer for micebatch bench that hashes with Intel's multi-buffer
// library. It needs cgo and Debian's libipsec-mb-dev.
package main

/*
#cgo CFLAGS: -O2
#cgo LDFLAGS: -lIPSec_MB
#include <intel-ipsec-mb.h>

static IMB_MGR *start(void) {
	IMB_MGR *manager = alloc_mb_mgr(0);
	if (manager) init_mb_mgr_auto(manager, NULL);
	return manager;
}

// The inputs lie end to end, and all but the last have one length. A job that
// fails leaves its sum unset, which bench notices.
static void hash_all(IMB_MGR *manager, const uint8_t *inputs, size_t count, size_t length, size_t last, uint8_t *sums) {
	for (size_t i = 0; i < count; i++) {
		IMB_JOB *job = IMB_GET_NEXT_JOB(manager);
		job->cipher_mode = IMB_CIPHER_NULL;
		job->cipher_direction = IMB_DIR_ENCRYPT;
		job->chain_order = IMB_ORDER_HASH_CIPHER;
		job->hash_alg = IMB_AUTH_SHA_256;
		job->src = inputs + i * length;
		job->hash_start_src_offset_in_bytes = 0;
		job->msg_len_to_hash_in_bytes = i + 1 < count ? length : last;
		job->auth_tag_output = sums + 32 * i;
		job->auth_tag_output_len_in_bytes = 32;
		for (job = IMB_SUBMIT_JOB_NOCHECK(manager); job; job = IMB_GET_COMPLETED_JOB(manager)) {}
	}
	while (IMB_FLUSH_JOB(manager)) {}
}
*/
import "C"

import (
	"log"
	"os"

	"github.com/micebatch/micebatch/bench/internal/peer"
	"github.com/micebatch/micebatch/bench/internal/serial"
)

func main() {
	manager := C.start()
	if manager == nil {
		log.Fatal("ipsec-mb did not start")
	}
	err := peer.Answer(os.Stdin, os.Stdout, func(inputs [][]byte, sums []serial.Proof) {
		first, last := inputs[0], inputs[len(inputs)-1]
		C.hash_all(manager, (*C.uint8_t)(&first[0]), C.size_t(len(inputs)), C.size_t(len(first)), C.size_t(len(last)), (*C.uint8_t)(&sums[0][0]))
	})
	if err != nil {
		log.Fatal(err)
	}
}
