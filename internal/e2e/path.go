package e2e

// Path is [Btdbg] for an Example, which has no test to fail.
func Path() (string, error) { return built() }
