import { statSync } from "node:fs";

const POLL_MS = 250;

function fingerprint(file: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(file);
    return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  } catch {
    return "unreadable";
  }
}

/**
 * Calls `onChange` once a changed file has stayed the same for one poll, so that a save in progress is not read.
 * Polling follows what events miss: an editor's rename, and the symlink swap of a Kubernetes volume.
 * Returns the function that stops watching.
 */
export function watchFile(file: string, onChange: () => void): () => void {
  let reported = fingerprint(file);
  let previous = reported;
  const timer = setInterval(() => {
    const current = fingerprint(file);
    const settled = current === previous;
    previous = current;
    if (!settled || current === reported) return;
    reported = current;
    onChange();
  }, POLL_MS).unref();
  return () => clearInterval(timer);
}
