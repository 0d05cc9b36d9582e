package integration

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// A slurmCluster is one node with its own munge, controller and ports. It shares
// nothing with a Slurm that the machine may be running.
type slurmCluster struct{ env []string }

// The node claims room for a whole array, whatever the machine has.
const slurmConfig = `ClusterName=test
SlurmctldHost={host}({ip})
SlurmctldPort={controller}
SlurmdPort={node}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr={ip} CPUs=16 RealMemory=8192
PartitionName=test Nodes=ALL Default=YES State=UP
`

func startSlurm(t *testing.T) slurmCluster {
	t.Helper()
	// The narrowest that Slurm's daemons can listen on is the host name's address.
	host := infallible(os.Hostname())
	address, err := net.ResolveIPAddr("ip4", host)
	if err != nil || !address.IP.IsLoopback() {
		testkit.Missing(t, fmt.Errorf("the host name %s must resolve to a loopback address", host))
	}
	host, _, _ = strings.Cut(host, ".")
	port := func() string { return strings.TrimPrefix(freeAddress(t), "127.0.0.1:") }
	controller, node := port(), port()

	// munged wants every folder above its socket to be open to all, unlike t.TempDir.
	folder := infallible(os.MkdirTemp("", "slurm"))
	t.Cleanup(func() { os.RemoveAll(folder) })
	infallible(0, os.Chmod(folder, 0o755))
	config := strings.NewReplacer("{host}", host, "{ip}", address.String(), "{controller}", controller, "{node}", node,
		"{user}", infallible(user.Current()).Username, "{folder}", folder).Replace(slurmConfig)
	testkit.Tree{"slurm.conf": config, "state/.keep": "", "spool/.keep": ""}.Write(t, folder)
	startMunge(t, folder)

	cluster := slurmCluster{[]string{"SLURM_CONF=" + filepath.Join(folder, "slurm.conf")}}
	startServer(t, net.JoinHostPort(address.String(), controller), command(cluster.env, tool(t, "slurmctld"), "-D"))
	startServer(t, net.JoinHostPort(address.String(), node), command(cluster.env, tool(t, "slurmd"), "-D"))
	t.Cleanup(func() { // jobs would outlive the daemons
		cluster.run(t, "scancel", "--partition=test")
		cluster.awaitEmptyQueue(t)
	})
	return cluster
}

func startMunge(t *testing.T, folder string) {
	in := func(name string) string { return filepath.Join(folder, "munge."+name) }
	expect(t, 0, command(nil, tool(t, "mungekey"), "--create", "--keyfile", in("key")))
	munged := exec.Command(tool(t, "munged"), "--foreground", "--socket", in("socket"), "--key-file", in("key"),
		"--pid-file", in("pid"), "--seed-file", in("seed"))
	infallible(0, munged.Start())
	t.Cleanup(func() {
		_ = munged.Process.Signal(syscall.SIGTERM)
		_ = munged.Wait()
	})
	awaitSlurm(t, "munged's socket", func() bool {
		_, err := os.Stat(in("socket"))
		return err == nil
	})
}

func (c slurmCluster) run(t *testing.T, program string, args ...string) string {
	t.Helper()
	return strings.TrimSpace(expect(t, 0, command(c.env, tool(t, program), args...)).stdout)
}

func (c slurmCluster) awaitEmptyQueue(t *testing.T) {
	t.Helper()
	awaitSlurm(t, "the jobs to end", func() bool { return c.run(t, "squeue", "--noheader") == "" })
}

func awaitSlurm(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(90 * time.Second); !done(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
