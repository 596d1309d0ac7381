package g711

import (
	"encoding/hex"
	"strings"
	"testing"
)

// These records fix the format of docs/audio-coding.md. An encoder may come to pick better models,
// but every decoder must go on reading these.
var vectors = []struct {
	name        string
	law         Law
	header      int
	data, coded string
}{
	{
		name:  "digital silence",
		law:   MuLaw,
		data:  strings.Repeat("ff", 160),
		coded: "01a4df",
	},
	{
		name: "a periodic tone",
		law:  ALaw,
		data: "84879762040717e284879762040717e284879762040717e284879762040717e284879762040717e284879762040717e2" +
			"84879762040717e284879762040717e284879762040717e284879762040717e2",
		coded: "804e0b6e750f604fbc",
	},
	{
		name:   "comfort noise after a header",
		law:    MuLaw,
		header: 9,
		data: "313233343536373839fcfd7cfd7f7b7c7cfcfdfe7ef97f78fdfbfb7c7e75fff9fe7bfb79fe7dfbfefb7e79f8f7fcfb7d" +
			"7dfe7c7e7d797e7d7d7c7f",
		coded: "78423ff6ef07ef9c2e70b2f528265d41ee541f80376134476213ccee9bd95e9a1c9562bd97d7b9",
	},
	{
		name: "two tones",
		law:  MuLaw,
		data: "9e9fb9382e3f7c4a2f2d6aa69ca648222035c7bcde58c2a9a6c4291c226ba8a5b65e58c7c243252035ad9da0c62f2b3c" +
			"7d513434cda49dac361e203cbbb4cc6ec1ababf4241c27c6a3a3b94b46dbcf3d",
		coded: "003d49ab101077a72eec98db3a30d422f9b8c57a444804c358ebcc56302eae0e",
	},
	{
		name: "a vowel with pitch",
		law:  ALaw,
		data: "fbe8e0c17e6b6f4bc2fff9c3d7dfd9d353767e75d5cafcf7d25f46415d515e5dd4dfc3c3d252464df2e8edf471686e4a" +
			"c3fdffd95dd9c3c7d34a797750c2f3f7d252585a50545c5c54d1dac0de545e41f3eee0cc70686f48cdf9e5c052d1dddd" +
			"d34f7f775cc0fdf0de53474657d1565c585cdcc0dad65e40f2e8edf776686976c4fefbc452d3d8c6d84a7a7d46c7fefd" +
			"c6d5454151555f5b445edfcfcfc1d15b",
		coded: "80c5bd819c5dfe6617944f666165d2e11243baab02a66f8a8c5cbd421262d4576eca99b868a54d39a6bb96cd83727299" +
			"86f4d56517f89bd5460538c17ffaff2de16de8aaf7001443e1760d9f63582d5657f6",
	},
}

func TestVectors(t *testing.T) {
	var c Coder
	for _, v := range vectors {
		coded, err := hex.DecodeString(v.coded)
		if err != nil {
			t.Fatal(err)
		}
		data, err := c.Decode(nil, coded, 1500)
		if err != nil || hex.EncodeToString(data) != v.data {
			t.Fatalf("%s: decoded as %x, %v", v.name, data, err)
		}
		if again := roundTrip(t, &c, data, v.header, v.law); again == nil || len(again) > len(coded) {
			t.Errorf("%s: coded in %d bytes, want at most %d", v.name, len(again), len(coded))
		}
	}
}
