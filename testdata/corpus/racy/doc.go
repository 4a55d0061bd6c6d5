// Package racy is the part of the corpus that needs the race detector. See package bugs.
package racy
