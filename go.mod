module github.com/btdbg/btdbg

go 1.26.0

require (
	github.com/klauspost/compress v1.20.5
	golang.org/x/sys v0.51.0
)

require (
	github.com/spf13/cobra v1.10.2
	golang.org/x/sync v0.25.0
)

require (
	github.com/inconshreveable/mousetrap v1.1.0 // indirect
	github.com/spf13/pflag v1.0.9 // indirect
)
