// Starts etcd and kube-apiserver.
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { start } from "../../../scripts/lib/processes.mjs";
import { atEnd, send } from "../../support/stack.js";
import { TOOLS } from "./tools.js";

export const API_SERVER = "https://127.0.0.1:6443";
const ETCD = "http://127.0.0.1:2379";

/** A program of the control plane, which is killed at the end of the test file. */
export function daemon(command: string, args: string[], options = {}) {
  const program = start(command, args, options);
  atEnd(() => program.stop("SIGKILL"));
  return program;
}

/** Resolves to an administrator's `token`, and a `kubeconfig` file that holds it. */
export async function startApiServer(folder: string) {
  const token = randomUUID();
  const [tokens, kubeconfig] = [join(folder, "tokens.csv"), join(folder, "kubeconfig")];
  writeFileSync(tokens, `${token},admin,admin,system:masters\n`);
  const config = {
    apiVersion: "v1",
    kind: "Config",
    clusters: [{ name: "test", cluster: { server: API_SERVER, "certificate-authority": TOOLS.cert } }],
    users: [{ name: "admin", user: { token } }],
    contexts: [{ name: "test", context: { cluster: "test", user: "admin" } }],
    "current-context": "test",
  };
  writeFileSync(kubeconfig, JSON.stringify(config), { mode: 0o600 });

  daemon(TOOLS.etcd, [`--data-dir=${join(folder, "etcd")}`, "--unsafe-no-fsync", "--log-level=error"]);
  const server = daemon(
    join(TOOLS.kubernetes, "kube-apiserver"),
    [
      `--etcd-servers=${ETCD}`,
      "--bind-address=127.0.0.1",
      "--advertise-address=192.0.2.1",
      `--tls-cert-file=${TOOLS.cert}`,
      `--tls-private-key-file=${TOOLS.key}`,
      `--token-auth-file=${tokens}`,
      "--authorization-mode=RBAC",
      `--service-account-issuer=${API_SERVER}`,
      `--service-account-key-file=${TOOLS.cert}`,
      `--service-account-signing-key-file=${TOOLS.key}`,
      "--service-cluster-ip-range=198.51.100.0/24",
      // Both need reports of progress that this etcd does not send. With them, a watch may never start.
      "--watch-cache=false",
      "--feature-gates=WatchList=false",
      "--endpoint-reconciler-type=none",
      "--enable-priority-and-fairness=false",
      // It waits for each namespace's default account, which the controller manager makes.
      "--disable-admission-plugins=ServiceAccount",
    ],
    { env: { GOGC: "400" } },
  );
  const headers = { authorization: `Bearer ${token}` };
  const isReady = async () =>
    (await send(`${API_SERVER}/readyz`, undefined, { headers }).catch(() => {}))?.status === 200;
  await server.until(isReady, 120_000);
  return { token, kubeconfig };
}
