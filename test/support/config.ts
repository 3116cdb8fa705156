import { mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";
import { ConfigError, formatProblem } from "../../src/config/problems.js";
import { loadConfig } from "../../src/policy/load-config.js";

const folders = [];
afterAll(() => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

export function tempFolder() {
  folders.push(realpathSync(mkdtempSync(join(tmpdir(), "mcp-authz-test-"))));
  return folders.at(-1);
}

const textOf = (config) => (typeof config === "string" || Buffer.isBuffer(config) ? config : JSON.stringify(config));

export function writeConfig(config, file = join(tempFolder(), "servers.json")) {
  writeFileSync(file, textOf(config));
  return file;
}

export const load = (config, env = {}) => loadConfig({ kind: "inline", name: "test", text: textOf(config) }, env);

/** The errors of a configuration, as lines of text. */
export function errorsOf(config, env = {}) {
  try {
    load(config, env);
    return [];
  } catch (fault) {
    if (!(fault instanceof ConfigError)) throw fault;
    return fault.problems.filter(({ severity }) => severity === "error").map(formatProblem);
  }
}

/** Three static tokens, named after their holders, and a role that reads and one that does everything. */
export const TEAM = {
  providers: ["bearer"],
  bearer: {
    tokens: {
      "reader-token": { subject: "reader", roles: ["reader"] },
      "admin-token": { subject: "admin", roles: ["admin"] },
      "guest-token": "guest",
    },
  },
  acl: { default: "deny", roles: { reader: [{ server: "*", access: "read" }], admin: [{ server: "*", access: "*" }] } },
};
