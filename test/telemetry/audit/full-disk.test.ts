import { execFileSync } from "node:child_process";
import { readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { startAuthz } from "../../../scripts/lib/processes.mjs";
import { TEAM, tempFolder, writeConfig } from "../../support/config.js";
import { checkRequest, OFFICIAL, unary } from "../../support/grpc.js";
import { bearer, call } from "../../support/rpc.js";
import { atEnd } from "../../support/stack.js";

const CUT = "cut";

function toolsIn(...files) {
  const lines = files
    .map((file) => readFileSync(file, "utf8"))
    .join("")
    .split("\n");
  return lines.filter(Boolean).map((line) => {
    try {
      return /get_(\w+)/.exec(JSON.stringify(JSON.parse(line)))[1];
    } catch {
      return CUT;
    }
  });
}

/** A limit on the size of the process's files stands for the end of the disk. */
async function auditingTo(path, output = "file") {
  const prefix = output === "stdout" ? ["sh", "-c", 'exec "$@" >> "$0"', path] : [];
  const file = writeConfig({ serverAuth: TEAM, audit: { output, path } });
  const authz = await startAuthz(file, { prefix, env: { MCP_CONFIG_DIR: tempFolder() } });
  atEnd(authz.stop);
  const limit = (bytes) => execFileSync("prlimit", ["--pid", String(authz.child.pid), `--fsize=${bytes}:`]);
  const record = (name) =>
    unary(authz.grpc, OFFICIAL, checkRequest(call(`s__get_${name}`), { headers: bearer("admin-token") }));
  const lost = async () =>
    Number(
      /^mcp_authz_audit_records_lost_total (\d+)/m.exec(await (await fetch(`http://${authz.admin}/metrics`)).text())[1],
    );
  /** Leaves room for one record and a half, and makes three. */
  async function overflow() {
    await record("one");
    await expect.poll(() => toolsIn(path)).toEqual(["one"]);
    limit(Math.floor(2.5 * statSync(path).size));
    for (const name of ["two", "six", "ten"]) await record(name);
    await expect.poll(lost).toBe(2);
    limit("unlimited");
  }
  return { record, overflow, stop: authz.stop };
}

it.each(["file", "stdout"])(
  "on %s, the records that a full disk took are counted, and the next is whole",
  async (output) => {
    const path = join(tempFolder(), "audit.jsonl");
    const { record, overflow } = await auditingTo(path, output);
    await overflow();
    await record("next");
    await expect.poll(() => toolsIn(path)).toEqual(["one", "two", CUT, "next"]);
  },
);

it("the first record after a rotation is whole, also if the files are joined", async () => {
  const path = join(tempFolder(), "audit.jsonl");
  const { record, overflow, stop } = await auditingTo(path);
  await overflow();
  renameSync(path, `${path}.1`);
  await record("next");
  await stop();
  expect(toolsIn(`${path}.1`, path)).toEqual(["one", "two", CUT, "next"]);
});

it.each([
  ['{"cut', 2],
  ["{}\n", 2],
  ["", 1],
])("the first record after a start on %j is line %i, and the last", async (before, line) => {
  const path = join(tempFolder(), "audit.jsonl");
  writeFileSync(path, before);
  const { record, stop } = await auditingTo(path);
  await record("next");
  await stop();
  expect(
    readFileSync(path, "utf8")
      .split("\n")
      .slice(line - 1),
  ).toEqual([expect.stringMatching(/^\{.*get_next.*\}$/), ""]);
});
