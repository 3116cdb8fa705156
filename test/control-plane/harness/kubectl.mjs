// `kubectl exec`, which would need a kubelet's streams. It knows -n, -c and -i, and a pod or `deploy/NAME`.
import { execFileSync, spawnSync } from "node:child_process";
import { parseArgs } from "node:util";

const args = process.argv.slice(2);
const { values, positionals } = parseArgs({
  args: args.slice(0, args.indexOf("--")),
  allowPositionals: true,
  options: {
    namespace: { type: "string", short: "n", default: "default" },
    container: { type: "string", short: "c", default: "" },
    stdin: { type: "boolean", short: "i" },
  },
});
const { kubectl } = JSON.parse(process.env.CLUSTER_TOOLS);
const get = (...words) => JSON.parse(execFileSync(kubectl, ["get", "-n", values.namespace, "-o", "json", ...words]));

function podOf(target) {
  if (!/^deploy(ment)?\//.test(target)) return target.replace(/^pod\//, "");
  const labels = Object.entries(get(target).spec.selector.matchLabels).map((pair) => pair.join("="));
  const pods = get("pods", "-l", labels.join()).items.filter(({ metadata }) => !metadata.deletionTimestamp);
  return (pods.find(({ status }) => status.conditions?.[0].status === "True") ?? pods[0])?.metadata.name;
}

const response = await fetch(
  `${process.env.KUBELET}/enter/${values.namespace}/${podOf(positionals[1])}/${values.container}`,
);
if (!response.ok) throw new Error(await response.text());
const [command, ...rest] = [...(await response.json()), ...args.slice(args.indexOf("--") + 1)];
process.exit(
  spawnSync(command, rest, { stdio: [values.stdin ? "inherit" : "ignore", "inherit", "inherit"] }).status ?? 1,
);
