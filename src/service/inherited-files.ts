import { readdirSync, readFileSync, readlinkSync } from "node:fs";

const DESCRIPTORS = "/proc/self/fd";
const STANDARD_STREAMS = 3;
const O_CLOEXEC = 0o2000000;
/** What Node opens for itself as it starts, beside pipes of which it holds both ends. */
const NODES_OWN = /^anon_inode:|^\/dev\/(null$|u?random$|tty|pts\/|console$)/;

/** Node marks only the low descriptors to be closed. A high one, such as a shell may leave open, survives. */
function targetIfClosedOnExec(descriptor: string): string[] {
  try {
    const [, flags = "0"] = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${descriptor}`, "utf8")) ?? [];
    return Number.parseInt(flags, 8) & O_CLOEXEC ? [readlinkSync(`${DESCRIPTORS}/${descriptor}`)] : [];
  } catch {
    // The listing's own descriptor is closed by now.
    return [];
  }
}

/** Nothing, on a system with no `/proc`. */
function filesClosedOnExec(): string[] {
  try {
    return readdirSync(DESCRIPTORS)
      .filter((descriptor) => Number(descriptor) >= STANDARD_STREAMS)
      .flatMap(targetIfClosedOnExec);
  } catch {
    return [];
  }
}

/**
 * Whether the parent handed over something that `execve` would close: a channel, a lock, or a file that the
 * configuration may name. It holds only until the program opens something itself.
 */
export function hasInheritedFiles(): boolean {
  const words = [...process.execArgv, ...process.argv, ...Object.values(process.env)];
  if (process.send !== undefined || words.some((word) => /\/(dev|proc\/self)\/fd\//.test(word ?? ""))) return true;
  const files = filesClosedOnExec();
  const isOwnPipe = (file: string): boolean =>
    file.startsWith("pipe:") && files.indexOf(file) !== files.lastIndexOf(file);
  return files.some((file) => !NODES_OWN.test(file) && !isOwnPipe(file));
}
