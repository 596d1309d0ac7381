package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"math"

	"github.com/flynn/noise"
)

// Ends says whom a session joins.
type Ends struct {
	// Local is the index in the messages that arrive, and Remote the index in those that leave.
	Local, Remote Index
	RemoteBoot    uint64
	Key           Name
}

// Session encrypts messages under the keys of one handshake. It serves one goroutine at a time, and does not allocate.
type Session struct {
	Ends
	outbound, inbound cipher.AEAD
	sent              uint32
	window            window
	// nonce is Noise's for AES-GCM: four zeros, and then a 64-bit counter.
	nonce [12]byte
}

func newSession(outbound, inbound *noise.CipherState, ends Ends) *Session {
	return &Session{Ends: ends, outbound: newAEAD(outbound), inbound: newAEAD(inbound)}
}

// newAEAD takes the key out of a cipher state, whose own methods allocate a nonce for each message.
func newAEAD(state *noise.CipherState) cipher.AEAD {
	key := state.UnsafeKey()
	block, err := aes.NewCipher(key[:])
	if err != nil {
		panic(err) // only for a key of the wrong length
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		panic(err) // only for a block of the wrong length
	}
	return aead
}

// Messages returns how many messages have been sent in the busier direction.
func (s *Session) Messages() uint32 { return max(s.sent, s.window.highest) }

// Spent reports whether the counter has run out, so that Seal must not be called again.
func (s *Session) Spent() bool { return s.sent == math.MaxUint32 }

// Seal appends a message that holds plain.
func (s *Session) Seal(b, plain []byte) []byte {
	if s.Spent() {
		panic("seal: a nonce would be used twice")
	}
	b = be.AppendUint32(appendPrefix(b, Data, s.Remote), s.sent)
	be.PutUint32(s.nonce[8:], s.sent)
	s.sent++
	return s.outbound.Seal(b, s.nonce[:], plain, b[len(b)-dataHeaderLen:])
}

// Open appends what is in a message that Peek found to be data. It also reports whether
// the message is the newest so far. If it fails, the session is as it was.
func (s *Session) Open(b, message []byte) (plain []byte, newest bool, err error) {
	counter := be.Uint32(message[prefixLen:])
	be.PutUint32(s.nonce[8:], counter)
	plain, err = s.inbound.Open(b, s.nonce[:], message[dataHeaderLen:], message[:dataHeaderLen])
	if err != nil {
		return nil, false, ErrUnauthentic
	}
	if !s.window.admit(counter) {
		return nil, false, ErrReplayed
	}
	return plain, counter == s.window.highest, nil
}
