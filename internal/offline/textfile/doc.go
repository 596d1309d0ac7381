// Package textfile reads the files that people write by hand, however their
// editor saved them: UTF-8 or UTF-16 of either byte order, with or without a
// byte-order mark, and with any kind of line end. It never guesses a code page.
package textfile
