// Package web is the part of the corpus that needs net/http. See package bugs.
package web
