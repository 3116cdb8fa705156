// Pins processes to cores, and reads what they use. Linux only.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";

const cores = /Cpus_allowed_list:\s*(.*)/
  .exec(readFileSync("/proc/self/status", "utf8"))[1]
  .split(",")
  .flatMap((span) => {
    const [first, last = first] = span.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, n) => first + n);
  });
if (cores.length < 2) throw new Error("The benchmark needs two cores.");

export const SERVER_CORE = cores[0];
export const LOAD_CORE = cores.at(-1);
/** For a second replica. With two cores it shares the load's. */
export const SECOND_CORE = cores[1];

/** What to put in front of a command. */
export const onCore = (core) => ["taskset", "-c", String(core)];

export const pin = (pid, core) => execFileSync("taskset", ["-acp", String(core), String(pid)]);

/** The CPU time of all of a process's threads, in microseconds. */
export function cpuTime(pid) {
  const nanoseconds = (task) => Number.parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "utf8"), 10);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + nanoseconds(task) / 1000, 0);
}

const statusMb = (field) => (pid) =>
  (new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] * 1024) / 1e6;

export const residentMb = statusMb("VmRSS");
export const peakResidentMb = statusMb("VmHWM");
