package natsnet

import (
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"

	"github.com/nats-io/nats.go"

	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/internal/bridge"
)

// Config says how a node finds its run. The comments give the variables that
// [FromEnvironment] reads.
type Config struct {
	Node  int    // BTDBG_NODE, from 0
	Nodes int    // BTDBG_NODES
	Run   string // BTDBG_RUN: letters, digits, - and _; runs on one server need different names

	URL             string // BTDBG_NATS_URL; several may be joined by commas
	Token           string // BTDBG_NATS_TOKEN
	CredentialsFile string // BTDBG_NATS_CREDS
	CAFile          string // BTDBG_NATS_CA: the authority that signed the server's certificate
	CertFile        string // BTDBG_NATS_CERT
	KeyFile         string // BTDBG_NATS_KEY
}

// FromEnvironment connects as the environment says, which "btdbg run --nodes N" sets.
// If none of the first four variables is set, it returns the nil transport of a
// single node.
func FromEnvironment() (migrate.Transport, error) {
	c := Config{
		Run: os.Getenv("BTDBG_RUN"), URL: os.Getenv("BTDBG_NATS_URL"),
		Token: os.Getenv("BTDBG_NATS_TOKEN"), CredentialsFile: os.Getenv("BTDBG_NATS_CREDS"),
		CAFile: os.Getenv("BTDBG_NATS_CA"), CertFile: os.Getenv("BTDBG_NATS_CERT"), KeyFile: os.Getenv("BTDBG_NATS_KEY"),
	}
	if c.Run+c.URL+os.Getenv("BTDBG_NODE")+os.Getenv("BTDBG_NODES") == "" {
		return nil, nil
	}
	if err := errors.Join(readNumber("BTDBG_NODE", &c.Node), readNumber("BTDBG_NODES", &c.Nodes)); err != nil {
		return nil, err
	}
	return Connect(c)
}

func readNumber(variable string, number *int) (err error) {
	if *number, err = strconv.Atoi(os.Getenv(variable)); err != nil {
		return fmt.Errorf("natsnet: %s is %q, not a number", variable, os.Getenv(variable))
	}
	return nil
}

var runName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

func (c *Config) check() error {
	switch {
	case c.Node < 0 || c.Node >= c.Nodes || c.Nodes > bridge.MaxNodes:
		return fmt.Errorf("there cannot be a node %d of %d; a run has 1 to %d nodes, numbered from 0", c.Node, c.Nodes, bridge.MaxNodes)
	case !runName.MatchString(c.Run):
		return fmt.Errorf("the run's name (BTDBG_RUN) is %q, and must be 1 to 64 letters, digits, - and _", c.Run)
	case c.URL == "":
		return errors.New("the URL of a NATS server (BTDBG_NATS_URL) is missing")
	case (c.CertFile == "") != (c.KeyFile == ""):
		return errors.New("a client certificate (BTDBG_NATS_CERT) and its key (BTDBG_NATS_KEY) go together")
	}
	return nil
}

// options sets certified if the server asks for the client's certificate.
func (c *Config) options(certified *bool) (options []nats.Option) {
	if c.CertFile != "" {
		options = append(options, func(o *nats.Options) error {
			pair, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
			if err != nil {
				return fmt.Errorf("cannot load the client certificate: %w", err)
			}
			return nats.Secure(&tls.Config{GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
				*certified = true
				return &pair, nil
			}})(o)
		})
	}
	if c.Token != "" {
		options = append(options, nats.Token(c.Token))
	}
	if c.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(c.CredentialsFile))
	}
	if c.CAFile != "" {
		options = append(options, nats.RootCAs(c.CAFile))
	}
	return options
}
