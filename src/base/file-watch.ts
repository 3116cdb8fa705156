import { statSync } from "node:fs";

const POLL_MS = 250;

function fingerprint(file: string): string {
  try {
    const { ino, size, mtimeNs, ctimeNs } = statSync(file, { bigint: true });
    return `${ino} ${size} ${mtimeNs} ${ctimeNs}`;
  } catch {
    return "unreadable";
  }
}

/**
 * Calls `onChange` once a changed file has stayed the same for one poll, so that a save in progress is not read.
 * Polling follows what events miss: an editor's rename, and the symlink swap of a Kubernetes volume.
 */
export class FileWatch {
  readonly #files = new Map<string, { reported: string; previous: string }>();
  readonly #timer: NodeJS.Timeout;

  constructor(onChange: () => void) {
    this.#timer = setInterval(() => {
      let changed = false;
      for (const [file, { reported, previous }] of this.#files) {
        const current = fingerprint(file);
        const isNews = current === previous && current !== reported;
        this.#files.set(file, { reported: isNews ? current : reported, previous: current });
        changed ||= isNews;
      }
      if (changed) onChange();
    }, POLL_MS).unref();
  }

  add(file: string): void {
    const current = fingerprint(file);
    if (!this.#files.has(file)) this.#files.set(file, { reported: current, previous: current });
  }

  keepOnly(files: ReadonlySet<string>): void {
    for (const file of this.#files.keys()) if (!files.has(file)) this.#files.delete(file);
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
