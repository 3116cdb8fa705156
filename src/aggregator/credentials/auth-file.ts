import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { z } from "zod";
import type { ConfigSource, Env } from "../../config/source.js";
import { readJsonState, stateSource } from "../../config/state-file.js";

const savedClient = z.looseObject({ client_id: z.string(), client_secret: z.string().nullish() });
const savedToken = z.looseObject({
  access_token: z.string(),
  refresh_token: z.string().nullish(),
  /** In seconds since the epoch. */
  expires_at: z.number().nullish(),
  /** Where it came from, so that a refresh token goes nowhere else. */
  issuer: z.string().optional(),
});
const content = z.looseObject({
  version: z.literal(1, "is of a later release").default(1),
  clients: z.record(z.string(), savedClient).default({}),
  tokens: z.record(z.string(), savedToken).default({}),
});

export type SavedClient = z.output<typeof savedClient>;
export type SavedToken = z.output<typeof savedToken>;
export type AuthContent = z.output<typeof content>;

export const keyOf = (url: string): string => url.replace(/\/+$/, "");

const LOCKING = {
  realpath: false,
  stale: 30_000,
  retries: { retries: 200, minTimeout: 20, maxTimeout: 250 },
  onCompromised: () => undefined,
};

/** `auth.json`: the credentials for backends. Fields that it does not know are kept. */
export class AuthFile {
  readonly source: ConfigSource;
  #cached: { stamp: string; content: AuthContent } | undefined;

  constructor(env: Env) {
    this.source = stateSource("MCP_AUTH", "auth.json", env);
  }

  /** Throws a `ConfigError` if it is damaged. */
  read(): AuthContent {
    const stats = this.source.kind === "file" ? statSync(this.source.name, { throwIfNoEntry: false }) : undefined;
    if (this.source.kind === "file" && !stats) return { version: 1, clients: {}, tokens: {} };
    const stamp = `${stats?.ino} ${stats?.mtimeMs} ${stats?.size}`;
    if (this.#cached?.stamp !== stamp) this.#cached = { stamp, content: readJsonState(this.source, content) };
    return this.#cached.content;
  }

  /**
   * Changes the file, with every other process kept out from the read to the write. A crash leaves the old or the new.
   */
  async update(change: (content: AuthContent) => void | Promise<void>): Promise<void> {
    if (this.source.kind === "inline") throw new Error(`${this.source.name} is set, and cannot be written`);
    const file = existsSync(this.source.name) ? realpathSync(this.source.name) : this.source.name;
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    // The lock would take a folder that cannot be written for a busy one, and wait for it.
    accessSync(dirname(file), constants.W_OK);
    const { lock } = await import("proper-lockfile");
    const release = await lock(file, LOCKING);
    try {
      this.#cached = undefined;
      const next = structuredClone(this.read());
      await change(next);
      const temporary = `${file}.${crypto.randomUUID()}`;
      const descriptor = openSync(temporary, "wx", 0o600);
      try {
        writeFileSync(descriptor, `${JSON.stringify(next, null, 2)}\n`);
        fsyncSync(descriptor);
      } finally {
        closeSync(descriptor);
      }
      renameSync(temporary, file);
    } finally {
      await release();
    }
  }
}
