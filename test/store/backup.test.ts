import { copyFileSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import fc from "fast-check";
import Libsql from "libsql";
import { describe, expect, it } from "vitest";
import { backUp } from "../../src/store/backup/back-up.js";
import { writeBackupFile } from "../../src/store/backup/file.js";
import { restore } from "../../src/store/backup/restore.js";
import { withSnapshot } from "../../src/store/backup/snapshot.js";
import { parseLocation } from "../../src/store/location.js";
import {
  backupOf,
  behavesAsBackedUpStore,
  change,
  configFile,
  newFile,
  storeCommand,
  withClients,
} from "../support/backups.js";
import { writeConfig } from "../support/config.js";
import { register } from "../support/oauth.js";
import { run, serve } from "../support/stack.js";
import { contentsOf } from "../support/store-contents.js";

const newStore = () => `sqlite:${newFile("state.db")}`;
const fileOf = (url) => parseLocation(url).file;

function written(content) {
  const file = newFile();
  writeFileSync(file, content);
  return file;
}

describe("a SQLite store", () => behavesAsBackedUpStore(newStore));

describe("the one SQLite file, without its log,", () => {
  const copyOf = (url) => contentsOf(`sqlite:${written(readFileSync(fileOf(url)))}`);

  async function serverWithClient() {
    const url = newStore();
    const server = await serve(configFile(url), { args: ["--standalone"] });
    await register(`http://${server.http}`);
    return { url, server };
  }

  it("is whole once the server has stopped", async () => {
    const { url, server } = await serverWithClient();
    await server.stop();
    expect((await copyOf(url)).clients).toHaveLength(1);
  });

  it("catches up while the server runs", async () => {
    const { url } = await serverWithClient();
    await expect.poll(async () => (await copyOf(url)).clients, { timeout: 5000, interval: 250 }).toHaveLength(1);
  });

  it("is whole once a command has ended", async () => {
    const url = newStore();
    await run(["token", "create", "--name", "n", "--subject", "ci", "--config", configFile(url)]);
    expect((await copyOf(url)).personal_tokens).toHaveLength(1);
  });
});

describe("a backup", () => {
  it("is one file, for its owner alone, also in the place of an earlier one", async () => {
    const url = await withClients(newStore(), "saved");
    const file = written(readFileSync(await backupOf(url)));
    const { stdout } = await storeCommand(url, "backup", file, "--format", "json");
    expect(JSON.parse(stdout)).toMatchObject({ file, rows: { clients: 1, grants: 0 } });
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(readdirSync(dirname(file))).toEqual(["store.backup"]);
  });

  it("sees one moment, and lets writes go on meanwhile", async () => {
    const url = await withClients(newStore(), "before");
    const seen = await withSnapshot(parseLocation(url), "store", async (backup) => {
      await withClients(url, "meanwhile");
      for await (const { rows } of backup.pages()) return rows;
    });
    expect(seen).toMatchObject([{ id: "before" }]);
  });

  it("that fails leaves the earlier one as it was", async () => {
    const url = await withClients(newStore(), "saved");
    const file = await backupOf(url);
    const earlier = readFileSync(file);
    await change(url, ({ db }) => db.schema.dropTable("spent").execute());
    await expect(backUp(parseLocation(url), file)).rejects.toThrow("spent");
    expect(readFileSync(file)).toEqual(earlier);
    expect(readdirSync(dirname(file))).toEqual(["store.backup"]);
  });

  it.each([
    ["the store", fileOf, "the store itself"],
    ["the store's log", (url) => `${fileOf(url)}-wal`, "the store itself"],
    ["another file", () => written("{}"), "is not a backup"],
    ["a folder", (url) => dirname(fileOf(url)), "is not a backup"],
  ])("is not written over %s", async (_name, fileFor, cause) => {
    const url = await withClients(newStore(), "saved");
    await expect(backUp(parseLocation(url), fileFor(url))).rejects.toThrow(cause);
  });

  it("creates no store where there is none", async () => {
    const url = newStore();
    expect(await storeCommand(url, "backup", newFile())).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("there is no store"),
    });
    expect(existsSync(fileOf(url))).toBe(false);
  });
});

describe("a restore", async () => {
  const source = await withClients(newStore(), "saved");
  const [backup, sqlite] = [readFileSync(await backupOf(source)), readFileSync(fileOf(source))];

  async function expectRefusal(file, cause) {
    const target = newStore();
    await expect(restore(parseLocation(target), file, true)).rejects.toThrow(cause);
    expect(existsSync(fileOf(target))).toBe(false);
  }

  function foreignDatabase() {
    const file = newFile();
    const db = new Libsql(file);
    db.exec("create table notes (id text)");
    db.close();
    return file;
  }

  async function ofLaterFormat() {
    const file = newFile();
    const counters = { revocations: 0, servers: 0 };
    await writeBackupFile(file, { format: 99, takenAt: new Date().toISOString(), counters, pages: () => [] });
    return file;
  }

  it.each([
    ["a file that is not there", newFile, "no such file"],
    ["a folder", () => dirname(newFile()), "not a regular file"],
    ["an empty file", () => written(""), "is empty"],
    ["a configuration", () => configFile(source), "not a backup of mcp-authz"],
    ["another program's database", foreignDatabase, "holds no store of mcp-authz"],
    ["half a SQLite file", () => written(sqlite.subarray(0, sqlite.length / 2)), "is damaged"],
    ["two backups in one file", () => written(Buffer.concat([backup, backup])), "checksum does not match"],
    ["a later version of the file", () => written('{"mcpAuthzBackup":2}\n'), "backup of version 2"],
    ["a later format of the store", ofLaterFormat, "format version 99"],
  ])("refuses %s", async (_name, make, cause) => expectRefusal(await make(), cause));

  const position = fc.nat(backup.length - 1);
  const REFUSED = /is damaged|is empty|not a backup|backup of version/;

  it("refuses a backup that is cut anywhere", () =>
    fc.assert(fc.asyncProperty(position, (end) => expectRefusal(written(backup.subarray(0, end)), REFUSED))));

  it("refuses a backup in which any bit is flipped", () =>
    fc.assert(
      fc.asyncProperty(position, fc.nat(7), (index, bit) => {
        const flipped = Buffer.from(backup);
        flipped[index] ^= 1 << bit;
        return expectRefusal(written(flipped), REFUSED);
      }),
    ));

  it("takes a copy of the SQLite file, and leaves that as it is", async () => {
    const [file, target] = [written(sqlite), newStore()];
    await restore(parseLocation(target), file, false);
    expect(await contentsOf(target)).toEqual(await contentsOf(source));
    expect(readdirSync(dirname(file))).toEqual(["store.backup"]);
  });

  it("takes the log that lies beside such a copy", async () => {
    const [url, file, target] = [newStore(), newFile(), newStore()];
    await change(url, async () => {
      for (const suffix of ["", "-wal"]) copyFileSync(fileOf(url) + suffix, file + suffix);
    });
    await restore(parseLocation(target), file, false);
    expect(await contentsOf(target)).toEqual(await contentsOf(url));
  });

  it("says what to do with a store that is no database any more", async () => {
    const target = `sqlite:${written("damaged ".repeat(1000))}`;
    const stderr = expect.stringContaining("move that file and its -wal and -shm files away");
    expect(await storeCommand(target, "restore", written(backup), "--replace")).toMatchObject({ code: 2, stderr });
  });
});

describe("a check", () => {
  it("fails where there is no store, and creates none", async () => {
    const url = newStore();
    expect(await storeCommand(url, "check")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("there is no store"),
    });
    expect(existsSync(fileOf(url))).toBe(false);
  });

  it("fails where a page of the file is overwritten", async () => {
    const bytes = readFileSync(fileOf(await withClients(newStore(), "present")));
    const url = `sqlite:${written(bytes.fill(7, bytes.length - 4096))}`;
    expect(await storeCommand(url, "check")).toMatchObject({ code: 1, stdout: expect.stringMatching(/FAIL +sound/) });
  });

  it("fails where a row's JSON is cut", async () => {
    const url = await withClients(newStore(), "present");
    await change(url, ({ db }) => db.updateTable("clients").set({ data: "{" }).execute());
    expect(await storeCommand(url, "check")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("present of clients"),
    });
  });

  it("does not pass the keys of a configuration that has none", async () => {
    const config = writeConfig({ store: { url: await withClients(newStore(), "present") } });
    expect(await run(["store", "check", "--config", config])).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/SKIP +keys/),
    });
  });
});
