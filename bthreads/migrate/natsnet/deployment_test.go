package natsnet_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/btdbg/btdbg/bthreads/migrate/natsnet"
	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
)

func write(t *testing.T, name string, data []byte) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// certify makes one certificate for loopback, which is its own authority.
func certify(t *testing.T) (certFile, keyFile string, config *tls.Config) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	der := assert.Must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	certFile = write(t, "cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	keyFile = write(t, "key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: assert.Must(x509.MarshalPKCS8PrivateKey(private))}))
	config = &tls.Config{Certificates: []tls.Certificate{assert.Must(tls.LoadX509KeyPair(certFile, keyFile))}, ClientCAs: x509.NewCertPool()}
	config.ClientCAs.AddCert(assert.Must(x509.ParseCertificate(der)))
	return certFile, keyFile, config
}

// operate has a server trust one account, and returns the credentials of its user.
func operate(t *testing.T, o *server.Options) (credentialsFile string) {
	operator, account, user := assert.Must(nkeys.CreateOperator()), assert.Must(nkeys.CreateAccount()), assert.Must(nkeys.CreateUser())
	resolver, name := new(server.MemAccResolver), assert.Must(account.PublicKey())
	if err := resolver.Store(name, assert.Must(jwt.NewAccountClaims(name).Encode(operator))); err != nil {
		t.Fatal(err)
	}
	o.TrustedKeys, o.AccountResolver = []string{assert.Must(operator.PublicKey())}, resolver
	token := assert.Must(jwt.NewUserClaims(assert.Must(user.PublicKey())).Encode(account))
	return write(t, "user.creds", assert.Must(jwt.FormatUserConfig(token, assert.Must(user.Seed()))))
}

func TestClientCertificates(t *testing.T) {
	cert, key, config := certify(t)
	config.ClientAuth = tls.RequireAndVerifyClientCert
	s := serve(t, &server.Options{TLSConfig: config, TLSVerify: true})
	c := natsnet.Config{Nodes: 1, Run: "test", URL: s.ClientURL(), CAFile: cert, CertFile: cert, KeyFile: key}
	transport := connect(t, c)
	pass(t, transport, transport, []byte("hello"))

	stranger := c
	stranger.CertFile, stranger.KeyFile, _ = certify(t)
	refused(t, stranger, "cannot use the NATS server")
	stranger = c
	stranger.CAFile, _, _ = certify(t)
	refused(t, stranger, "unknown authority")
}

func TestACertificateThatTheServerDoesNotCheckIsNotEnough(t *testing.T) {
	cert, key, config := certify(t)
	s := serve(t, &server.Options{TLSConfig: config})
	refused(t, natsnet.Config{Nodes: 1, Run: "test", URL: s.ClientURL(), CAFile: cert, CertFile: cert, KeyFile: key}, "lets anyone in")
}

func TestThreadsMigrateAndReplayOverTLSWithCredentials(t *testing.T) {
	cert, _, config := certify(t)
	o := &server.Options{TLSConfig: config}
	credentials := operate(t, o)
	s := serve(t, o)
	refused(t, natsnet.Config{Nodes: 1, Run: "test", URL: s.ClientURL(), CAFile: cert, CredentialsFile: operate(t, new(server.Options))}, "authorization")

	env := []string{"BTDBG_NATS_URL=" + s.ClientURL(), "BTDBG_NATS_CA=" + cert, "BTDBG_NATS_CREDS=" + credentials}
	traces, results := recordParticles(t, env, env)
	s.Shutdown()
	for node, trace := range traces {
		e2e.MustReplay(t, trace, results[node])
	}
}

func TestThreadsMigrateBetweenTheServersOfACluster(t *testing.T) {
	member := func(routes string) *server.Server {
		o := &server.Options{Authorization: "secret", Cluster: server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: server.RANDOM_PORT}}
		if routes != "" {
			o.Routes = server.RoutesFromStr(routes)
		}
		return serve(t, o)
	}
	env := func(s *server.Server) []string {
		return []string{"BTDBG_NATS_URL=" + s.ClientURL(), "BTDBG_NATS_TOKEN=secret"}
	}
	first := member("")
	recordParticles(t, env(first), env(member("nats://"+first.ClusterAddr().String())))
}

// recordParticles runs a node of examples/particles with each environment.
func recordParticles(t *testing.T, envs ...[]string) (traces []string, results []e2e.Result) {
	program := e2e.Build(t, e2e.Root(), "./examples/particles")
	var waits []func() e2e.Result
	for node, env := range envs {
		trace := filepath.Join(t.TempDir(), "node.btr")
		command := e2e.Command(t, "", "record", "-o", trace, program, "--", "-particles", "4", "-steps", "50")
		command.Env = slices.Concat(os.Environ(), env, []string{fmt.Sprint("BTDBG_NODE=", node), fmt.Sprint("BTDBG_NODES=", len(envs)), "BTDBG_RUN=test"})
		waits, traces = append(waits, e2e.Start(t, command)), append(traces, trace)
	}
	for _, wait := range waits {
		results = append(results, wait())
	}
	failed := slices.ContainsFunc(results, func(r e2e.Result) bool { return r.Status != 0 })
	if failed || !regexp.MustCompile(`migrations: [1-9]`).MatchString(results[0].Stderr) {
		t.Fatal(results)
	}
	return traces, results
}
