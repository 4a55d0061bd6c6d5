version: "2"

linters:
  default: standard
  enable:
    - copyloopvar
    - misspell
    - nolintlint
    - unconvert
    - usestdlibvars
  settings:
    nolintlint:
      # A directive may be needed only with, or only without, the build tag btdbg.
      allow-unused: true
  exclusions:
    presets:
      # Unchecked errors of Close, Flush, Remove and printing.
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
