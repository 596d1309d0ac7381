package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"
	"slices"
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
	Keys *Ring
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
	config KeyedConfig
	keys   *keyPair
	// signers has one for the current key, and then one for the old key if there is one.
	signers  []signer
	peerBoot uint64 // 0 until a peer is met
	// helloKey is the place in signers of the key of the last hello opened.
	helloKey int
	sent     uint64 // the stamp of the last frame sent
	taken    map[Stream]uint64
	tag      [sha256.Size]byte
}

// signer is what is derived from one key.
type signer struct {
	hello              hash.Hash
	signing, verifying cipher.AEAD // nil until a peer is met
}

// NewKeyed returns a seal that has met no peer.
func NewKeyed(config KeyedConfig) *Keyed {
	k := &Keyed{config: config, taken: map[Stream]uint64{}}
	k.follow()
	return k
}

// Meet implements Seal.
func (k *Keyed) Meet(peerBoot uint64) {
	k.peerBoot = peerBoot
	k.makeSigners()
	clear(k.taken)
}

// follow keeps the signers in step with the ring.
func (k *Keyed) follow() {
	if keys := k.config.Keys.keys.Load(); keys != k.keys {
		k.keys = keys
		k.makeSigners()
	}
}

func (k *Keyed) makeSigners() {
	k.signers = append(k.signers[:0], k.newSigner(k.keys.current))
	if len(k.keys.old) > 0 {
		k.signers = append(k.signers, k.newSigner(k.keys.old))
	}
}

func (k *Keyed) newSigner(key []byte) signer {
	s := signer{hello: hmac.New(sha256.New, derive(key, "hcappliance 1 hello"))}
	if k.config.Simplex {
		s.signing = newGMAC(key, 0, 0)
		s.verifying = s.signing
	} else if k.peerBoot != 0 {
		s.signing = newGMAC(key, k.config.Boot, k.peerBoot)
		s.verifying = newGMAC(key, k.peerBoot, k.config.Boot)
	}
	return s
}

// sender returns the signer to send with. A simplex end cannot hear its peer, and so uses a new key at once.
func (k *Keyed) sender() *signer {
	k.follow()
	if k.keys.onOldKey() && !k.config.Simplex {
		return &k.signers[1]
	}
	return &k.signers[0]
}

func newGMAC(key []byte, from, to uint64) cipher.AEAD {
	block, err := aes.NewCipher(derive(key, fmt.Sprintf("hcappliance 1 %016x %016x", from, to)))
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
	return append(b, k.sender().signing.Seal(k.tag[:0], nonce, nil, b[start:])...)
}

// Open implements Seal.
func (k *Keyed) Open(payload []byte, stream Stream) error {
	k.follow()
	signed, nonce, tag := split(payload)
	key := slices.IndexFunc(k.signers, func(s signer) bool {
		if s.verifying == nil {
			return false
		}
		_, err := s.verifying.Open(nil, nonce, tag, signed)
		return err == nil
	})
	if key < 0 {
		return ErrUnauthentic
	}
	stamp := binary.BigEndian.Uint64(nonce[stampAt:])
	reflected := binary.BigEndian.Uint32(nonce)&^0xff == k.senderID()
	if stamp <= k.taken[stream] || k.config.Simplex && (reflected || stamp < k.stampAt(k.config.Started)) {
		return ErrReplayed
	}
	k.taken[stream] = stamp
	if key == 0 && !k.keys.adopted.Load() {
		k.keys.adopted.Store(true)
	}
	return nil
}

// CloseHello implements Seal.
func (k *Keyed) CloseHello(b []byte, start int, offer bool, now time.Duration) []byte {
	s := k.sender()
	if offer {
		s = &k.signers[0]
	}
	b = k.appendNonce(b, now)
	return append(b, k.helloTag(s, b[start:])...)
}

// OpenHello implements Seal.
func (k *Keyed) OpenHello(payload []byte) (uint64, error) {
	signed, nonce, tag := split(payload)
	k.follow()
	k.helloKey = slices.IndexFunc(k.signers, func(s signer) bool { return hmac.Equal(k.helloTag(&s, signed), tag) })
	if k.helloKey < 0 {
		return 0, ErrUnauthentic
	}
	return binary.BigEndian.Uint64(nonce[stampAt:]), nil
}

// Believe implements Seal. A hello under the old key may be from a peer that has gone back to it.
func (k *Keyed) Believe() { k.keys.adopted.Store(k.helloKey == 0) }

// Offers implements Seal.
func (k *Keyed) Offers() bool { return k.sender() != &k.signers[0] }

func (k *Keyed) helloTag(s *signer, signed []byte) []byte {
	s.hello.Reset()
	s.hello.Write(signed)
	return s.hello.Sum(k.tag[:0])[:tagLen]
}

func split(payload []byte) (signed, nonce, tag []byte) {
	signed = payload[:len(payload)-tagLen]
	return signed, signed[len(signed)-nonceLen:], payload[len(signed):]
}
