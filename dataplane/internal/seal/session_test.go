package seal

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// These are the vectors of docs/sealed-format.md. A separate program computed them
// from the steps of the Noise framework, with the primitives of OpenSSL.
const (
	vectorSecret     = "a key that is only for tests"
	vectorInitiation = "01a1a2a31724f3ced5f20a55111111111111111100000001f77ff4b10788bfdca62ca0bb160d427cf5762d85f2b5cad6807ec9c3febbde09fa3eff0389a3d40a8db2b6884aa8fbd51d6026d3ba74e18195a85b8853ecb0d7"
	vectorResponse   = "02a1a2a373b2d8b76aa9b53660032bc8f5d8bee3a3ae4e3b3a7fd49ade81f7347a34aa687c5fbfb5566b49bccba1b243f111874d37b9cc3e5e1e1886dffc8b350753a58fef2975e2f7077aa4ebe13e1d"
	vectorEmpty      = "03b1b2b3000000005104ce500900a2bf117e0a39c5f90eb9"
	vectorUp         = "03b1b2b3000000011ebdcde1d41316e9eeec1744217e4b70e3c5"
	vectorDown       = "03a1a2a300000000d8e2edb8e4f79ef15a0c0951342e5d6647cdf535"
)

var vectorClaim = Claim{Index: 0xa1a2a3, Boot: 0x1111111111111111, Count: 1}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(text string) []byte { return must(hex.DecodeString(text)) }

func ephemeral(b byte) *bytes.Reader { return bytes.NewReader(bytes.Repeat([]byte{b}, ephemeralLen)) }

func initiate(t testing.TB, key *Key) (*Attempt, []byte) {
	attempt, initiation, err := Initiate(key, vectorClaim, ephemeral(0x0a))
	if err != nil {
		t.Fatal(err)
	}
	return attempt, initiation
}

func shakeHands(t testing.TB) (initiator, responder *Session, initiation, response []byte) {
	key := NewKey([]byte(vectorSecret))
	attempt, initiation := initiate(t, key)
	responder, response, err := Respond(key, initiation, 0xb1b2b3, 0x2222222222222222, ephemeral(0x0b))
	if err != nil {
		t.Fatal(err)
	}
	return must(attempt.Finish(response)), responder, initiation, response
}

func TestVectors(t *testing.T) {
	initiator, responder, initiation, response := shakeHands(t)
	if got := hex.EncodeToString(initiation); got != vectorInitiation {
		t.Errorf("the initiation is %s", got)
	}
	if got := hex.EncodeToString(response); got != vectorResponse {
		t.Errorf("the response is %s", got)
	}
	if initiator.RemoteBoot != 0x2222222222222222 || responder.RemoteBoot != vectorClaim.Boot {
		t.Errorf("the sessions join %+v and %+v", initiator.Ends, responder.Ends)
	}
	for _, v := range []struct {
		from, to       *Session
		plain, message string
	}{{initiator, responder, "", vectorEmpty}, {initiator, responder, "up", vectorUp}, {responder, initiator, "down", vectorDown}} {
		if got := hex.EncodeToString(v.from.Seal(nil, []byte(v.plain))); got != v.message {
			t.Errorf("%q is sealed as %s", v.plain, got)
		}
		if plain, newest, err := v.to.Open(nil, unhex(v.message)); string(plain) != v.plain || !newest || err != nil {
			t.Errorf("%s opens as %q, %v, %v", v.message, plain, newest, err)
		}
	}
}

func TestAHandshakeSurvivesABadResponse(t *testing.T) {
	key := NewKey([]byte(vectorSecret))
	attempt, _ := initiate(t, key)
	for at := prefixLen; at < ResponseLen; at++ {
		forged := unhex(vectorResponse)
		forged[at] ^= 1
		if _, err := attempt.Finish(forged); !errors.Is(err, ErrUnauthentic) {
			t.Fatalf("with byte %d changed: %v", at, err)
		}
	}
	if _, err := attempt.Finish(unhex(vectorResponse)); err != nil {
		t.Error(err)
	}
}

func TestTheWindowAdmitsEachCounterOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, start := range []uint32{0, math.MaxUint32 - 3_000_000} {
		var w window
		seen, highest := map[uint32]bool{}, start
		w.admit(start)
		seen[start] = true
		for range 100_000 {
			step := []int64{3, 200, 2 * windowLen}[random.IntN(41)/20]
			counter := uint32(min(max(int64(highest)+random.Int64N(step+step/4+1)-step, 0), math.MaxUint32))
			if random.IntN(500) == 0 {
				counter = max(highest, highest+random.Uint32N(3*windowLen))
			}
			highest = max(highest, counter)
			want := !seen[counter] && highest-counter <= windowLen
			if got := w.admit(counter); got != want {
				t.Fatalf("counter %d, with %d the highest: admitted is %v", counter, highest, got)
			}
			seen[counter] = true
		}
	}
}

func TestASpentSessionSealsNothing(t *testing.T) {
	s, _, _, _ := shakeHands(t)
	s.sent = math.MaxUint32 - 1
	s.Seal(nil, nil)
	defer func() {
		if recover() == nil || !s.Spent() {
			t.Error("the counter went round")
		}
	}()
	s.Seal(nil, nil)
}

func TestSessionsAndMACsDoNotAllocate(t *testing.T) {
	from, to, initiation, _ := shakeHands(t)
	key := NewKey([]byte(vectorSecret))
	plain, message := make([]byte, 1400), make([]byte, 0, 1500)
	allocations := testing.AllocsPerRun(100, func() {
		if _, _, err := to.Open(plain[:0], from.Seal(message, plain)); err != nil || !key.Signed(initiation) {
			t.Fatal("the message or the MAC was refused:", err)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// BenchmarkSession reports the time to seal and open as a multiple of the bare cipher's.
// The two take turns, and the best round of each counts, so that a busy machine harms neither.
func BenchmarkSession(b *testing.B) {
	for _, size := range []int{32, 256, 1400} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			from, to, _, _ := shakeHands(b)
			plain, message, nonce, prefix := make([]byte, size), make([]byte, 0, 1500), make([]byte, 12), make([]byte, dataHeaderLen)
			rounds := [2]func() error{
				func() error { _, _, err := to.Open(plain[:0], from.Seal(message, plain)); return err },
				func() error {
					_, err := to.inbound.Open(plain[:0], nonce, from.outbound.Seal(message, nonce, plain, prefix), prefix)
					return err
				},
			}
			const round = 200
			best := [2]time.Duration{time.Hour, time.Hour}
			for b.Loop() {
				for i, once := range rounds {
					start := time.Now()
					for range round {
						if err := once(); err != nil {
							b.Fatal(err)
						}
					}
					best[i] = min(best[i], time.Since(start))
				}
			}
			b.ReportMetric(float64(best[0])/round, "ns/op")
			b.ReportMetric(float64(best[0])/float64(best[1]), "x-cipher")
		})
	}
}

// FuzzMessages gives each reader any bytes. Handshakes get a true MAC, since a peer with the key could send anything.
func FuzzMessages(f *testing.F) {
	for _, vector := range []string{vectorInitiation, vectorResponse, vectorEmpty, vectorUp} {
		f.Add(unhex(vector))
	}
	key := NewKey([]byte(vectorSecret))
	_, responder, _, _ := shakeHands(f)
	f.Fuzz(func(t *testing.T, message []byte) {
		kind, _ := Peek(message)
		text, vector := hex.EncodeToString(message), ""
		var err error
		if kind == Initiation || kind == Response {
			end := len(message) - macLen
			message = append(message[:end:end], key.sign(message[:end])...)
			text = hex.EncodeToString(message)
		}
		switch kind {
		case Invalid:
			return
		case Initiation:
			vector = vectorInitiation
			_, _, err = Respond(key, message, 1, 1, ephemeral(0x0b))
		case Response: // The index is under the MAC alone.
			vector = text[:2*prefixLen] + vectorResponse[2*prefixLen:2*(ResponseLen-macLen)] + text[2*(ResponseLen-macLen):]
			attempt, _ := initiate(t, key)
			_, err = attempt.Finish(message)
		case Data:
			responder.window = window{}
			if vector = vectorUp; len(message) == Overhead {
				vector = vectorEmpty
			}
			_, _, err = responder.Open(nil, message)
		}
		if (err == nil) != (text == vector) {
			t.Errorf("%s gives %v", text, err)
		}
	})
}
