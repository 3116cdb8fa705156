import { appendFile, mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { z } from "zod";
import { HOUR_MS } from "../base/duration.js";
import { digest } from "../base/secrets.js";
import { BINDING_LIMITS, type Bindings, type ClaimResult, type Holding, MemoryBindings } from "./bindings.js";

const KEPT_MS = 7 * 24 * HOUR_MS;
/** The file is written anew, with only what still counts, once it has grown by this many lines. */
const COMPACT_AFTER = 50_000;

/** One line of the file. The name and the owner are digests, and `v` is the version of the format. */
const entry = z.object({ v: z.literal(1), at: z.number(), name: z.string(), owner: z.string() });
type Entry = z.output<typeof entry>;

const lineOf = (written: Entry): string => `\n${JSON.stringify(written)}`;

function readLine(line: string): Entry[] {
  try {
    return [entry.parse(JSON.parse(line))];
  } catch {
    return [];
  }
}

/** The latest entry of each name, oldest first, within the bounds of the table. */
function stillCounting(entries: readonly Entry[]): Entry[] {
  const names = new Set<string>();
  const counts = new Map<string, number>();
  const kept = entries.toReversed().filter(({ at, name, owner }) => {
    if (names.has(name) || at < Date.now() - KEPT_MS) return false;
    names.add(name);
    counts.set(owner, (counts.get(owner) ?? 0) + 1);
    return (counts.get(owner) as number) <= BINDING_LIMITS.perPrincipal;
  });
  return kept.slice(0, BINDING_LIMITS.total).reverse();
}

/**
 * Bindings in memory, of which the lasting ones are also added to a file, for a process that has no Redis. One that the
 * file has lost is unknown after a restart, and so belongs to nobody.
 */
export class JournaledBindings implements Bindings {
  readonly #passing = new MemoryBindings();
  /** By digests, as in the file. It is made when it is first needed, which in most processes is never. */
  #lasting: MemoryBindings | undefined;
  readonly #file: string;
  readonly #onFault: (fault: Error) => void;
  #writing: Promise<unknown> = Promise.resolve();
  #added = 0;

  constructor(file: string, onFault: (fault: Error) => void) {
    this.#file = file;
    this.#onFault = onFault;
  }

  async #read(): Promise<Entry[]> {
    const text = await readFile(this.#file, "utf8").catch((fault) => {
      if (fault.code !== "ENOENT") this.#onFault(fault);
      return "";
    });
    return text.split("\n").flatMap(readLine);
  }

  #remember({ name, owner }: Entry): void {
    this.#lasting ??= new MemoryBindings();
    this.#lasting.assign(name, owner);
  }

  async load(): Promise<void> {
    const entries = await this.#read();
    const kept = stillCounting(entries);
    for (const each of kept) this.#remember(each);
    this.#added = entries.length - kept.length;
  }

  claim(name: string, principal: string): ClaimResult {
    return this.#passing.claim(name, principal);
  }

  holding(name: string, principal: string): Holding {
    const holding = this.#passing.holding(name, principal);
    if (holding !== "unknown" || !this.#lasting) return holding;
    return this.#lasting.holding(digest(name), digest(principal));
  }

  assign(name: string, principal: string, lasting = false): Promise<unknown> | undefined {
    if (!lasting) return void this.#passing.assign(name, principal);
    if (this.#lasting?.holding(digest(name), digest(principal)) === "owned") return undefined;
    const added: Entry = { v: 1, at: Date.now(), name: digest(name), owner: digest(principal) };
    this.#remember(added);
    this.#writing = this.#writing.then(() => this.#append(added)).catch(this.#onFault);
    return this.#writing;
  }

  async #append(added: Entry): Promise<void> {
    await mkdir(dirname(this.#file), { recursive: true, mode: 0o700 });
    await appendFile(this.#file, lineOf(added), { mode: 0o600 });
    if (++this.#added < COMPACT_AFTER) return;
    this.#added = 0;
    const next = `${this.#file}.${process.pid}`;
    await writeFile(
      next,
      stillCounting(await this.#read())
        .map(lineOf)
        .join(""),
      { mode: 0o600 },
    );
    await rename(next, this.#file);
  }
}
