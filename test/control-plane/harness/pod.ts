// The life of one pod: init containers, probes, restarts, preStop and the grace period.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { send } from "../../support/stack.js";
import { type Api, now } from "./api.js";
import { type Container, runContainer } from "./container.js";
import { ConfigError, type Image, specOf, writeVolume } from "./pod-spec.js";
import { portOf } from "./services.js";

/** Until a probe first passes it is tried this often, to save time. Its failures still count by its own period. */
const EAGER_MS = 250;
const RESTART_MS = 2000;

/** Gives what stands for a container's image, or nothing for a container that is left out. */
export type Images = (container, pod) => Image | undefined;

export type RunningPod = ReturnType<typeof runPod>;

export function runPod(api: Api, created, address: string, folder: string, images: Images) {
  const pod = { ...created, status: { podIP: address } };
  const startTime = now();
  const volumes = join(folder, "volumes");
  const logOf = (name: string) => join(folder, `${name}.log`);
  mkdirSync(folder, { recursive: true });

  const slotsOf = (containers = []) =>
    containers.flatMap((container) => {
      const image = images(container, pod);
      const state = { waiting: { reason: "ContainerCreating" } };
      return image ? [{ spec: { ...container, ...image.overrides }, image, state, ready: false, starts: 0 }] : [];
    });
  const [inits, mains] = [slotsOf(pod.spec.initContainers), slotsOf(pod.spec.containers)];
  const sidecars = inits.filter(({ spec }) => spec.restartPolicy === "Always");
  let phase = "Pending";
  let stopping = false;

  function writeVolumes() {
    for (const volume of pod.spec.volumes ?? []) writeVolume(api, pod, volume, join(volumes, volume.name));
  }

  /** Runs a probe or a hook, and says whether it passed. */
  async function act(container: Container, { httpGet, exec, sleep }, seconds: number): Promise<boolean> {
    if (sleep) return delay(sleep.seconds * 1000, true);
    if (exec) {
      const [command, ...args] = container.enter(exec.command);
      const [code] = await once(spawn(command, args, { stdio: "ignore", timeout: seconds * 1000 }), "exit");
      return code === 0;
    }
    const url = `http://${address}:${portOf(pod, httpGet.port)}${httpGet.path}`;
    const reply = await send(url, undefined, { signal: AbortSignal.timeout(seconds * 1000) }).catch(() => undefined);
    return reply?.status < 400;
  }

  /** Gives `report` each pass, and each failure past the threshold, until it returns true or the container ends. */
  async function probe(container: Container, settings, report: (passed: boolean) => unknown) {
    if (!settings) return report(true);
    const periodMs = settings.periodSeconds * 1000;
    let [failingSince, hasPassed] = [0, false];
    while (container.running) {
      const passed = await act(container, settings, settings.timeoutSeconds);
      hasPassed ||= passed;
      failingSince = passed ? 0 : failingSince || Date.now();
      const isDecided = passed || Date.now() - failingSince >= (settings.failureThreshold - 1) * periodMs;
      if (container.running && isDecided && report(passed) === true) return;
      await delay(hasPassed ? periodMs : EAGER_MS, undefined, { ref: false });
    }
  }

  async function watchHealth(slot, container: Container) {
    await probe(container, slot.spec.startupProbe, (passed) => passed || container.signal("SIGKILL"));
    if (!container.running) return;
    probe(container, slot.spec.livenessProbe, (passed) => void (passed || stopping || container.signal("SIGKILL")));
    await probe(container, slot.spec.readinessProbe, (passed) => void Object.assign(slot, { ready: passed }));
  }

  /** Resolves to the exit code; to nothing if a Secret or the like is missing. */
  async function runOnce(slot): Promise<number | undefined> {
    try {
      writeVolumes();
      const spec = specOf(api, pod, slot.spec, slot.image, volumes);
      slot.container = runContainer(join(folder, `${slot.spec.name}-${slot.starts++}`), logOf(slot.spec.name), spec);
    } catch (fault) {
      if (!(fault instanceof ConfigError)) throw fault;
      slot.state = { waiting: { reason: "CreateContainerConfigError", message: fault.message } };
      return undefined;
    }
    slot.state = { running: { startedAt: now() } };
    watchHealth(slot, slot.container);
    const exitCode = await slot.container.exited;
    Object.assign(slot, {
      ready: false,
      state: { terminated: { exitCode, reason: exitCode ? "Error" : "Completed" } },
    });
    return exitCode;
  }

  /** Runs a container for as long as `policy` restarts it, and says whether it ended well. */
  async function keep(slot, policy: string): Promise<boolean> {
    while (!stopping) {
      const code = await runOnce(slot);
      if (code !== undefined && (policy === "Never" || (policy === "OnFailure" && code === 0))) return code === 0;
      await delay(code === undefined ? EAGER_MS : RESTART_MS);
    }
    return false;
  }

  async function live(): Promise<boolean> {
    const { restartPolicy } = pod.spec;
    for (const slot of inits) {
      if (sidecars.includes(slot)) {
        keep(slot, "Always");
        while (!slot.ready && !stopping) await delay(EAGER_MS);
      } else if (!(await keep(slot, restartPolicy === "Never" ? "Never" : "OnFailure"))) return false;
    }
    phase = "Running";
    return (await Promise.all(mains.map((slot) => keep(slot, restartPolicy)))).every(Boolean);
  }
  live().then((succeeded) => {
    if (!stopping) phase = succeeded ? "Succeeded" : "Failed";
  });

  async function stopContainer({ container, spec }, graceSeconds: number) {
    if (!container?.running) return;
    const timer = setTimeout(container.signal, graceSeconds * 1000, "SIGKILL");
    if (spec.lifecycle?.preStop && graceSeconds > 0) await act(container, spec.lifecycle.preStop, graceSeconds);
    container.signal("SIGTERM");
    await container.exited;
    clearTimeout(timer);
  }

  const statusOf = ({ spec: { name, image }, state, ready, starts }) => ({
    ...{ name, image, imageID: "", state, ready },
    restartCount: Math.max(starts - 1, 0),
  });
  const named = (name?: string) => (name ? [...inits, ...mains].find(({ spec }) => spec.name === name) : mains[0]);

  let lastStatus: object | undefined;
  const running = {
    name: pod.metadata.name,
    namespace: pod.metadata.namespace,
    address,
    container: (name?: string): Container | undefined => named(name)?.container,
    logs(name?: string): string {
      const file = logOf(named(name)?.spec.name);
      return existsSync(file) ? readFileSync(file, "utf8") : "";
    },
    refreshVolumes() {
      try {
        if (phase === "Running") writeVolumes();
      } catch (fault) {
        if (!(fault instanceof ConfigError)) throw fault;
      }
    },
    status() {
      if (lastStatus) return lastStatus;
      const ready = phase === "Running" && [...sidecars, ...mains].every((slot) => slot.ready);
      return {
        ...{ phase, startTime, podIP: address, podIPs: [{ ip: address }], qosClass: created.status.qosClass },
        conditions: [{ type: "Ready", status: ready ? "True" : "False" }],
        initContainerStatuses: inits.map(statusOf),
        containerStatuses: mains.map(statusOf),
      };
    },
    /** Sidecars end after the containers that they serve. */
    async stop(graceSeconds: number) {
      stopping = true;
      for (const slots of [mains, inits]) await Promise.all(slots.map((slot) => stopContainer(slot, graceSeconds)));
    },
    /** Dies as with its node: its status, and so its place among a Service's endpoints, stays as it was. */
    async vanish() {
      lastStatus = running.status();
      await running.stop(0);
    },
  };
  return running;
}
