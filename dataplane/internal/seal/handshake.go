package seal

import (
	"fmt"
	"io"

	"github.com/flynn/noise"
)

// The handshake is Noise_NNpsk0_25519_AESGCM_SHA256. The pre-shared key proves who
// the ends are, and their ephemeral keys give forward secrecy.
var suite = noise.NewCipherSuite(noise.DH25519, noise.CipherAESGCM, noise.HashSHA256)

const prologue = "hcappliance seal 1"

func newHandshake(key *Key, claim []byte, initiator bool, random io.Reader) (*noise.HandshakeState, error) {
	return noise.NewHandshakeState(noise.Config{
		CipherSuite: suite, Pattern: noise.HandshakeNN, Initiator: initiator, Random: random,
		Prologue: append([]byte(prologue), claim...), PresharedKey: key.psk, PresharedKeyPlacement: 0,
	})
}

// Attempt is a handshake that waits for its response.
type Attempt struct {
	key   *Key
	index Index
	state *noise.HandshakeState
}

// Initiate starts a handshake, and returns its first message. It fills in the claim's Key.
func Initiate(key *Key, claim Claim, random io.Reader) (*Attempt, []byte, error) {
	claim.Key = key.name
	message := claim.append(make([]byte, 0, InitiationLen))
	state, err := newHandshake(key, message, true, random)
	if err != nil {
		return nil, nil, fmt.Errorf("starting a handshake: %w", err)
	}
	message, _, _, err = state.WriteMessage(message, nil)
	if err != nil {
		return nil, nil, fmt.Errorf("starting a handshake: %w", err)
	}
	return &Attempt{key, claim.Index, state}, append(message, key.sign(message)...), nil
}

// Respond answers an initiation that the key has Signed. The responder will know the session by index.
// It must not send in the session until something has arrived in it, since an initiation can be a recording.
func Respond(key *Key, initiation []byte, index Index, boot uint64, random io.Reader) (*Session, []byte, error) {
	state, err := newHandshake(key, initiation[:claimLen], false, random)
	if err != nil {
		return nil, nil, fmt.Errorf("answering a handshake: %w", err)
	}
	if _, _, _, err := state.ReadMessage(nil, initiation[claimLen:InitiationLen-macLen]); err != nil {
		return nil, nil, ErrUnauthentic
	}
	claim := ClaimOf(initiation)
	reply := be.AppendUint64(be.AppendUint32(nil, uint32(index)), boot)
	message := appendPrefix(make([]byte, 0, ResponseLen), Response, claim.Index)
	message, inbound, outbound, err := state.WriteMessage(message, reply)
	if err != nil { // The initiator's ephemeral key is of low order.
		return nil, nil, ErrUnauthentic
	}
	session := newSession(outbound, inbound, Ends{Local: index, Remote: claim.Index, RemoteBoot: claim.Boot, Key: key.name})
	return session, append(message, key.sign(message)...), nil
}

// Finish takes a message that Peek found to be a response.
func (a *Attempt) Finish(response []byte) (*Session, error) {
	if !a.key.Signed(response) {
		return nil, ErrUnauthentic
	}
	reply, outbound, inbound, err := a.state.ReadMessage(nil, response[prefixLen:ResponseLen-macLen])
	if err != nil {
		return nil, ErrUnauthentic
	}
	ends := Ends{Local: a.index, Remote: Index(be.Uint32(reply)) & MaxIndex, RemoteBoot: be.Uint64(reply[4:]), Key: a.key.name}
	return newSession(outbound, inbound, ends), nil
}
