package integration

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/micebatch/micebatch/internal/testing/testkit"
)

// A controlPlane is a real etcd, API server and Job controller. It has no node, so
// it starts no pod; a test plays the node's part.
type controlPlane struct{ address, folder string }

const kubeconfig = `{"apiVersion": "v1", "kind": "Config", "current-context": "test",
 "clusters": [{"name": "test", "cluster": {"server": "https://%s", "certificate-authority": %q}}],
 "users": [{"name": "test", "user": {"token": "test"}}],
 "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test", "namespace": %q}}]}`

func startControlPlane(t *testing.T) controlPlane {
	plane, store, peer := controlPlane{freeAddress(t), t.TempDir()}, freeAddress(t), "http://"+freeAddress(t)
	in := func(name string) string { return filepath.Join(plane.folder, name) }
	key := x509.MarshalPKCS1PrivateKey(infallible(rsa.GenerateKey(rand.Reader, 2048)))
	testkit.Tree{
		"accounts.key": string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: key})),
		"tokens.csv":   "test,test,test,system:masters\n",
	}.Write(t, plane.folder)
	startServer(t, store, command(nil, tool(t, "etcd"), "--data-dir", in("etcd"),
		"--listen-client-urls", "http://"+store, "--advertise-client-urls", "http://"+store,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer))
	port := func(address string) string { _, port, _ := net.SplitHostPort(address); return port }
	startServer(t, plane.address, command(nil, tool(t, "kube-apiserver"), "--etcd-servers", "http://"+store,
		"--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", "--secure-port", port(plane.address),
		"--endpoint-reconciler-type=none", "--service-cluster-ip-range=127.0.1.0/24", "--cert-dir", plane.folder,
		"--token-auth-file", in("tokens.csv"), "--authorization-mode=RBAC", "--service-account-issuer=https://127.0.0.1",
		"--service-account-key-file", in("accounts.key"), "--service-account-signing-key-file", in("accounts.key")))
	admin := plane.client(t, "default")
	for deadline := time.Now().Add(2 * time.Minute); admin.command("get", "--raw=/readyz").Run() != nil; time.Sleep(time.Second) {
		if time.Now().After(deadline) {
			t.Fatal("the API server is not ready")
		}
	}
	controller := freeAddress(t)
	startServer(t, controller, command(nil, tool(t, "kube-controller-manager"), "--kubeconfig", admin.config,
		"--authentication-kubeconfig", admin.config, "--authorization-kubeconfig", admin.config, "--authentication-skip-lookup",
		"--controllers=job-controller", "--leader-elect=false", "--bind-address=127.0.0.1", "--secure-port", port(controller)))
	return plane
}

// A kubeClient runs kubectl in one namespace.
type kubeClient struct {
	t               *testing.T
	program, config string
	env             []string
}

func (p controlPlane) client(t *testing.T, namespace string) kubeClient {
	text := fmt.Sprintf(kubeconfig, p.address, filepath.Join(p.folder, "apiserver.crt"), namespace)
	config := filepath.Join(testkit.Tree{"config": text}.Write(t, t.TempDir()), "config")
	return kubeClient{t, tool(t, "kubectl"), config, []string{"KUBECONFIG=" + config, "HOME=" + p.folder}}
}

// namespace admits only pods that meet the strictest of the Pod Security Standards.
func (p controlPlane) namespace(t *testing.T, name string) kubeClient {
	k := p.client(t, name)
	k.run("create", "namespace", name)
	k.run("label", "namespace", name, "pod-security.kubernetes.io/enforce=restricted", "pod-security.kubernetes.io/warn=restricted")
	k.run("create", "serviceaccount", "micebatch")
	return k
}

func (k kubeClient) command(args ...string) *exec.Cmd { return command(k.env, k.program, args...) }

func (k kubeClient) run(args ...string) string {
	k.t.Helper()
	return expect(k.t, 0, k.command(append(args, "--warnings-as-errors")...)).stdout
}

// playNode runs a command to its end. Meanwhile it hands each new pod to container,
// and reports the exit code that this returns as the pod's.
func (k kubeClient) playNode(cmd *exec.Cmd, container func(args, env []string) int) outcome {
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, time.Second
	infallible(0, cmd.Start())
	defer cmd.Process.Kill() //nolint:errcheck // it has ended, unless the test failed
	ended, deadline := make(chan struct{}), time.After(3*time.Minute)
	go func() { _ = cmd.Wait(); close(ended) }()
	for {
		select {
		case <-ended:
			return outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
		case <-deadline:
			k.t.Fatalf("%v does not end:\n%s", cmd.Args, k.run("describe", "jobs"))
		case <-time.After(time.Second):
		}
		var pods corev1.PodList
		infallible(0, json.Unmarshal([]byte(k.run("get", "pods", "--field-selector=status.phase=Pending", "-o=json")), &pods))
		for _, pod := range pods.Items {
			k.finish(pod, container(pod.Spec.Containers[0].Args, podEnvironment(pod)))
		}
	}
}

func (k kubeClient) finish(pod corev1.Pod, code int) {
	phase := corev1.PodSucceeded
	if code != 0 {
		phase = corev1.PodFailed
	}
	patch := fmt.Sprintf(`{"status": {"phase": %q, "containerStatuses": [{"name": %q, "state": {"terminated": {"exitCode": %d}}}]}}`,
		phase, pod.Spec.Containers[0].Name, code)
	// A Job that fails removes its other pods.
	if said, err := k.command("patch", "pod", pod.Name, "--subresource=status", "-p", patch).CombinedOutput(); err != nil &&
		!strings.Contains(string(said), "NotFound") {
		k.t.Fatalf("%v: %s", err, said)
	}
}

func podEnvironment(pod corev1.Pod) (env []string) {
	for _, variable := range pod.Spec.Containers[0].Env {
		if variable.ValueFrom != nil {
			label := strings.TrimPrefix(variable.ValueFrom.FieldRef.FieldPath, "metadata.labels['")
			variable.Value = pod.Labels[strings.TrimSuffix(label, "']")]
		}
		env = append(env, variable.Name+"="+variable.Value)
	}
	return env
}
