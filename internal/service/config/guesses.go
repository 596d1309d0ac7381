package config

import (
	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/internal/offline/artefact"
	"github.com/hcappliance/hcappliance/internal/offline/wpan"
)

// guessKeys turn off the guesses about a capture. Like emulationKeys, they get their values from the file in Settings.Load.
var guessKeys = []string{
	artefact.FlagKeepDuplicates, artefact.FlagKeepMirrorHeaders, artefact.FlagKeepFCS, artefact.FlagKeepZeroLengths, trailerKey,
}

const trailerKey = "wpan-fcs"

// BindTrailer adds --wpan-fcs to a command.
func BindTrailer(flags *pflag.FlagSet, trailer *wpan.Trailer) {
	flags.Var(trailer, trailerKey, "what IEEE 802.15.4 frames end with: crc, crc32, cc24xx, blank or none")
}

// BindGuesses adds the --keep flags to a command.
func BindGuesses(flags *pflag.FlagSet) *artefact.Options {
	o := &artefact.Options{}
	toggle(flags, &o.KeepDuplicates, artefact.FlagKeepDuplicates, "count the copies that a mirror port made, and IEEE 802.11 retries")
	toggle(flags, &o.KeepMirrorHeaders, artefact.FlagKeepMirrorHeaders, "do not unwrap a mirror's feed, such as TZSP or ERSPAN")
	toggle(flags, &o.KeepFCS, artefact.FlagKeepFCS, "take a frame check sequence for data")
	toggle(flags, &o.KeepZeroLengths, artefact.FlagKeepZeroLengths, "do not fill in IP lengths left to segmentation offload")
	return o
}
