package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"
	"time"
)

// A keyed frame ends in a nonce and a tag. The nonce is three bytes that name
// the sender's boot, the lane that sent it, and a stamp: the sender's
// wall-clock time in nanoseconds, which never repeats within a lane.
const (
	stampAt  = 4
	nonceLen = stampAt + 8
	tagLen   = 12
)

// KeyedConfig describes one lane of a link with a pre-shared key.
type KeyedConfig struct {
	Key  []byte
	Boot uint64
	Lane uint8
	// Origin is the wall-clock time at which the lane's clock read 0, and Started is when this boot began on that clock.
	Origin  time.Time
	Started time.Duration
	// Simplex is for ends that never meet.
	Simplex bool
}

// Keyed authenticates frames, and does not hide them.
//
// The tag of a hello is an HMAC-SHA-256. That of other frames is an AES-256 GMAC, under a key
// for the pair of boots, so no restart lets a replay in. A simplex link has one key for all
// time, and refuses what is dated before its own start.
type Keyed struct {
	config             KeyedConfig
	hello              hash.Hash
	signing, verifying cipher.AEAD // nil until a peer is met
	sent               uint64      // the stamp of the last frame sent
	taken              map[Stream]uint64
	tag                [sha256.Size]byte
}

// NewKeyed returns a seal that has met no peer.
func NewKeyed(config KeyedConfig) *Keyed {
	k := &Keyed{config: config, taken: map[Stream]uint64{}}
	k.hello = hmac.New(sha256.New, k.derive("hello"))
	if config.Simplex {
		k.signing = k.gmac(0, 0)
		k.verifying = k.signing
	}
	return k
}

// Meet implements Seal.
func (k *Keyed) Meet(peerBoot uint64) {
	k.signing = k.gmac(k.config.Boot, peerBoot)
	k.verifying = k.gmac(peerBoot, k.config.Boot)
	clear(k.taken)
}

func (k *Keyed) derive(purpose string) []byte { return derive(k.config.Key, "hcappliance 1 "+purpose) }

func (k *Keyed) gmac(from, to uint64) cipher.AEAD {
	block, err := aes.NewCipher(k.derive(fmt.Sprintf("%016x %016x", from, to)))
	if err != nil {
		panic(err) // only for a key of the wrong length
	}
	aead, err := cipher.NewGCMWithTagSize(block, tagLen)
	if err != nil {
		panic(err) // only for a tag of the wrong length
	}
	return aead
}

// Overhead implements Seal.
func (*Keyed) Overhead() int { return nonceLen + tagLen }

func (k *Keyed) stampAt(now time.Duration) uint64 {
	return uint64(k.config.Origin.UnixNano() + int64(now))
}

func (k *Keyed) senderID() uint32 { return uint32(k.config.Boot>>40) << 8 }

func (k *Keyed) appendNonce(b []byte, now time.Duration) []byte {
	k.sent = max(k.sent+1, k.stampAt(now))
	b = binary.BigEndian.AppendUint32(b, k.senderID()|uint32(k.config.Lane))
	return binary.BigEndian.AppendUint64(b, k.sent)
}

// Close implements Seal.
func (k *Keyed) Close(b []byte, start int, now time.Duration) []byte {
	b = k.appendNonce(b, now)
	nonce := b[len(b)-nonceLen:]
	return append(b, k.signing.Seal(k.tag[:0], nonce, nil, b[start:])...)
}

// Open implements Seal.
func (k *Keyed) Open(payload []byte, stream Stream) error {
	if k.verifying == nil {
		return ErrUnauthentic
	}
	signed, nonce, tag := split(payload)
	if _, err := k.verifying.Open(nil, nonce, tag, signed); err != nil {
		return ErrUnauthentic
	}
	stamp := binary.BigEndian.Uint64(nonce[stampAt:])
	reflected := binary.BigEndian.Uint32(nonce)&^0xff == k.senderID()
	if stamp <= k.taken[stream] || k.config.Simplex && (reflected || stamp < k.stampAt(k.config.Started)) {
		return ErrReplayed
	}
	k.taken[stream] = stamp
	return nil
}

// CloseHello implements Seal.
func (k *Keyed) CloseHello(b []byte, start int, now time.Duration) []byte {
	b = k.appendNonce(b, now)
	return append(b, k.helloTag(b[start:])...)
}

// OpenHello implements Seal.
func (k *Keyed) OpenHello(payload []byte) (uint64, error) {
	signed, nonce, tag := split(payload)
	if !hmac.Equal(k.helloTag(signed), tag) {
		return 0, ErrUnauthentic
	}
	return binary.BigEndian.Uint64(nonce[stampAt:]), nil
}

func (k *Keyed) helloTag(signed []byte) []byte {
	k.hello.Reset()
	k.hello.Write(signed)
	return k.hello.Sum(k.tag[:0])[:tagLen]
}

func split(payload []byte) (signed, nonce, tag []byte) {
	signed = payload[:len(payload)-tagLen]
	return signed, signed[len(signed)-nonceLen:], payload[len(signed):]
}
