// Package image moves the frames of a running goroutine to another process of the
// same executable. It needs a program that btdbg has built and started.
//
// A goroutine calls [Host], and anywhere above that, [Pack]. The image holds the
// frames between the two, their pending defers, and a copy of all that they reach.
// Another goroutine gives it to [Unpack] and calls [Parcel.Run], in which Pack
// returns. The frames below Host stay where they are, so a goroutine keeps its
// place in its own kernel.
//
// Pointers into the executable, and so to globals, are kept as they are. An object
// in [Names] becomes the destination's object of that name. Maps need no rehash,
// since a pointer hashes by an identity that is copied with its object.
//
// An image holds addresses and dead words, which differ from run to run. So it is
// logged as an input, and a replay packs nothing.
package image
