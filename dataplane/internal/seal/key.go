package seal

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"hash"
)

const (
	nameLen = 8
	macLen  = 16
)

// Name stands for a key in a handshake, so that a hub finds the key with one look-up. It tells nothing of the key.
type Name [nameLen]byte

// Key is what a handshake needs of a pre-shared key. It serves one goroutine at a time.
type Key struct {
	name Name
	psk  []byte
	mac  hash.Hash
	sum  [sha256.Size]byte
}

// NewKey derives a Key from the secret in a key file.
func NewKey(secret []byte) *Key {
	return &Key{
		name: Name(derive(secret, "hcappliance seal 1 name")),
		psk:  derive(secret, "hcappliance seal 1 psk"),
		mac:  hmac.New(sha256.New, derive(secret, "hcappliance seal 1 mac")),
	}
}

// Name returns the key's name.
func (k *Key) Name() Name { return k.name }

func derive(secret []byte, purpose string) []byte {
	key, err := hkdf.Key(sha256.New, secret, nil, purpose, 32)
	if err != nil {
		panic(err) // only for a length that SHA-256 cannot give
	}
	return key
}

// sign returns the MAC that ends a handshake message. It is valid until the next call.
func (k *Key) sign(message []byte) []byte {
	k.mac.Reset()
	k.mac.Write(message)
	return k.mac.Sum(k.sum[:0])[:macLen]
}

// Signed reports whether a handshake message ends in this key's MAC. The check costs
// one hash and no allocation, so forged messages never reach the Diffie-Hellman.
func (k *Key) Signed(message []byte) bool {
	end := len(message) - macLen
	return end >= 0 && hmac.Equal(k.sign(message[:end]), message[end:])
}
