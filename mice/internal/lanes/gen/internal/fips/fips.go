// Package fips derives SHA-256's constants as FIPS 180-4 defines them.
package fips

import "math/big"

// Rounds is how many rounds one block takes.
const Rounds = 64

// RoundConstants returns K: the first 32 fractional bits of the cube roots of
// the first 64 primes.
func RoundConstants() (k []uint32) {
	for n := int64(2); len(k) < Rounds; n++ {
		if prime := big.NewInt(n); prime.ProbablyPrime(0) {
			k = append(k, uint32(cubeRoot(prime.Lsh(prime, 3*32))))
		}
	}
	return k
}

func cubeRoot(n *big.Int) (root int64) {
	for bit := int64(1) << 40; bit > 0; bit >>= 1 {
		if new(big.Int).Exp(big.NewInt(root|bit), big.NewInt(3), nil).Cmp(n) <= 0 {
			root |= bit
		}
	}
	return root
}
