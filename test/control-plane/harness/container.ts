// Runs a process on the image's files as a container runtime would: as PID 1 of its own namespace, with its own mounts,
// a user, no capabilities and, if asked, a read-only root. There is no seccomp filter and no limit on resources.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, closeSync, existsSync, mkdirSync, openSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { atEnd } from "../../support/stack.js";
import { TOOLS } from "./tools.js";

export interface Mount {
  readonly from: string;
  readonly to: string;
  readonly readOnly?: boolean;
}

export interface ContainerSpec {
  readonly argv: string[];
  readonly env: Record<string, string>;
  readonly user: number;
  readonly group: number;
  readonly groups?: number[];
  readonly workingDir: string;
  readonly readOnlyRoot: boolean;
  readonly mounts: Mount[];
}

const quote = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`;

/** What goes before a command, within the container's root, to run it as the container's user. */
function asUser({ user, group, groups = [], env, workingDir }: ContainerSpec): string[] {
  return [
    ...["/usr/bin/setpriv", `--reuid=${user}`, `--regid=${group}`, `--groups=${[group, ...groups]}`],
    ...["--no-new-privs", "--bounding-set=-all", "--inh-caps=-all"],
    ...["/usr/bin/env", "-i", `--chdir=${workingDir}`, ...Object.entries(env).map((pair) => pair.join("="))],
  ];
}

function mountCommands({ from, to, readOnly }: Mount): string {
  const target = quote(`root${to}`);
  const make = statSync(from).isDirectory()
    ? `mkdir -p ${target}`
    : `mkdir -p ${quote(dirname(`root${to}`))}; [ -e ${target} ] || : >${target}`;
  return `${make}; mount -o ${readOnly ? "bind,ro" : "bind"} ${quote(from)} ${target}`;
}

export type Container = ReturnType<typeof runContainer>;

/** `folder` must be new. The output is added to the file `log`. */
export function runContainer(folder: string, log: string, spec: ContainerSpec) {
  for (const name of ["upper", "work", "root"]) mkdirSync(join(folder, name), { recursive: true });
  const mounts = [{ from: TOOLS.hosts, to: "/etc/hosts", readOnly: true }, ...spec.mounts];
  const script = [
    "set -e",
    // Until /proc is mounted anew, it has this process's id as the tests see it.
    "read -r pid rest </proc/self/stat; echo $pid >pid",
    `mount -t overlay overlay -o ${quote(`lowerdir=${TOOLS.image.root},upperdir=upper,workdir=work`)} root`,
    "mount -t proc proc root/proc; mount --rbind /dev root/dev",
    ...mounts.toSorted((a, b) => a.to.length - b.to.length).map(mountCommands),
    spec.readOnlyRoot ? "mount -o remount,bind,ro root" : "",
    `exec chroot root ${[...asUser(spec), ...spec.argv].map(quote).join(" ")}`,
  ];
  writeFileSync(join(folder, "start.sh"), script.join("\n"));
  const output = openSync(log, "a");
  // A program may open /dev/stdout.
  chmodSync(log, 0o666);
  const child = spawn("unshare", ["--mount", "--pid", "--fork", "sh", "start.sh"], {
    cwd: folder,
    stdio: ["ignore", output, output],
  });
  closeSync(output);

  const container = {
    running: true,
    exited: once(child, "exit").then(([code]): number => {
      container.running = false;
      return code ?? 137;
    }),
    /** The id of its PID 1, outside the container. It is 0 for the first moment. */
    pid: () => (existsSync(join(folder, "pid")) ? Number(readFileSync(join(folder, "pid"), "utf8")) : 0),
    /** The command line that runs `argv` in the container. */
    enter: (argv: string[]) => [
      "nsenter",
      `--target=${container.pid()}`,
      "-m",
      "-p",
      "-r",
      "-w",
      ...asUser(spec),
      ...argv,
    ],
    signal(name: NodeJS.Signals): void {
      if (!container.running) return;
      if (!container.pid()) return void setTimeout(container.signal, 20, name);
      try {
        process.kill(container.pid(), name);
      } catch (fault) {
        if (fault.code !== "ESRCH") throw fault;
      }
    },
  };
  atEnd(() => {
    container.signal("SIGKILL");
    return container.exited;
  });
  return container;
}
