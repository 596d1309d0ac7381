// Package config holds the settings that flags and the configuration file give, and turns them into the data plane's.
//
// A setting is declared once, as a flag. A key of the file is the name of a
// flag, and its value goes through that flag's parser, so the two cannot differ.
package config
