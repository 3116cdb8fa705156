// What holds of backups in either kind of store. `newStore` gives the `store.url` of a database with nothing in it.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { revokeAllAccess, revokeUserAccess } from "../../src/oauth/revoke-access.js";
import { backUp } from "../../src/store/backup/back-up.js";
import { withDatabase } from "../../src/store/backup/database.js";
import { writeBackupFile } from "../../src/store/backup/file.js";
import { restore } from "../../src/store/backup/restore.js";
import { parseLocation } from "../../src/store/location.js";
import { MIGRATIONS } from "../../src/store/migrations.js";
import { Store } from "../../src/store/store.js";
import { tempFolder, writeConfig } from "./config.js";
import { inProcess } from "./in-process.js";
import { as, oauthAuth, register } from "./oauth.js";
import { bearer } from "./rpc.js";
import { run, send, serve } from "./stack.js";
import { contentsOf } from "./store-contents.js";

export const configFor = (storeUrl) => (url) => ({
  store: { url: storeUrl },
  audit: { output: "none" },
  console: { enabled: true, roles: { "mgmt.admin": ["admin"] } },
  serverAuth: oauthAuth(url),
});
export const configFile = (storeUrl) => writeConfig(configFor(storeUrl)("https://mcp.example"));
export const storeCommand = (storeUrl, ...args) => run(["store", ...args, "--config", configFile(storeUrl)]);
export const newFile = (name = "store.backup") => join(tempFolder(), name);

export const clientRow = (id) => ({ id, data: "{}", used: 1, created_at: 1, expires_at: 2 ** 42 });

export async function change(url, work) {
  const store = await Store.open(parseLocation(url));
  await work(store).finally(() => store.close());
  return url;
}

export const withClients = (url, ...ids) =>
  change(url, ({ db }) => db.insertInto("clients").values(ids.map(clientRow)).execute());

export async function backupOf(url) {
  const file = newFile();
  await backUp(parseLocation(url), file);
  return file;
}

export function behavesAsBackedUpStore(newStore) {
  const clientsOf = async (url) => (await contentsOf(url)).clients.map(({ id }) => id);
  const replace = (url, file) => restore(parseLocation(url), file, true);
  const revoke = (url, id) =>
    change(url, ({ revocations }) => revocations.revoke(async () => [{ id, expiresAt: Date.now() + 60_000 }]));

  async function running() {
    const url = await newStore();
    const server = await inProcess(configFor(url));
    const app = await register(server.url);
    const login = (name) => app.login({}, as(name));
    return { url, server, app, login, issuer: server.runtime.current().ownTokens };
  }

  it("restores more rows than one page holds, whatever their text", async () => {
    const ids = [...Array.from({ length: 2100 }, (_, n) => `client ${n}`), "'; drop table clients; --", 'é\u2028😀\n"'];
    const [source, target] = [await withClients(await newStore(), ...ids), await newStore()];
    await restore(parseLocation(target), await backupOf(source), false);
    expect(await contentsOf(target)).toEqual(await contentsOf(source));
  });

  it("replaces a store that is not empty only with --replace", async () => {
    const file = await backupOf(await withClients(await newStore(), "saved"));
    const target = await withClients(await newStore(), "present");
    const refused = await storeCommand(target, "restore", file);
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringMatching(/not empty.*--replace/) });
    expect(await clientsOf(target)).toEqual(["present"]);
    const done = await storeCommand(target, "restore", file, "--replace");
    expect(done).toMatchObject({ code: 0, stdout: expect.stringMatching(/may have come back.*revoke --all/) });
    expect(await clientsOf(target)).toEqual(["saved"]);
  });

  it("asks for --replace for as long as a server runs on an empty store", async () => {
    const file = await backupOf(await withClients(await newStore(), "saved"));
    const target = await newStore();
    const server = await serve(configFile(target));
    expect(await storeCommand(target, "restore", file)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/in use.*--replace/),
    });
    await server.stop();
    expect(await storeCommand(target, "restore", file)).toMatchObject({ code: 0 });
  });

  it("loses nothing to a file that is cut", async () => {
    const file = await backupOf(await withClients(await newStore(), "saved"));
    writeFileSync(file, readFileSync(file).subarray(0, -20));
    const target = await withClients(await newStore(), "present");
    await expect(replace(target, file)).rejects.toThrow(/damaged: it is cut short/);
    expect(await clientsOf(target)).toEqual(["present"]);
  });

  it("loses nothing when the database refuses a row halfway", async () => {
    const file = newFile();
    async function* pages() {
      for (const id of ["first", "twice", "twice"]) yield { table: "clients", rows: [clientRow(id)] };
    }
    const header = {
      format: MIGRATIONS.length,
      takenAt: new Date().toISOString(),
      counters: { revocations: 0, servers: 0 },
    };
    await writeBackupFile(file, { ...header, pages });
    const target = await withClients(await newStore(), "present");
    const before = await contentsOf(target);
    await expect(replace(target, file)).rejects.toThrow(/unique/i);
    expect(await contentsOf(target)).toEqual(before);
  });

  it("keeps ended a user who was revoked after the backup, and nobody else", async () => {
    const { url, server, app, login, issuer } = await running();
    const [ana, ben] = [await login("ana"), await login("ben")];
    const file = await backupOf(url);
    await revokeUserAccess(issuer, "ben");
    await replace(url, file);
    expect((await contentsOf(url)).grants.map(({ subject }) => subject)).toEqual(["ana"]);
    expect(await server.verdict(ben.access_token)).toBe("token_revoked");
    expect((await app.refresh(ana.refresh_token)).status).toBe(200);
  });

  it("keeps ended what was revoked all at once after the backup", async () => {
    const { url, login, issuer } = await running();
    await login("ana");
    const file = await backupOf(url);
    await revokeAllAccess(issuer);
    await replace(url, file);
    expect(await contentsOf(url)).toMatchObject({ grants: [], consents: [] });
  });

  it("keeps a login that followed a revocation from before the backup", async () => {
    const { url, login } = await running();
    await login("ben");
    await revoke(url, "subject ben");
    await replace(url, await backupOf(url));
    expect((await contentsOf(url)).grants).toHaveLength(1);
  });

  it("has a running server drop a personal token that the backup lacks", async () => {
    const { url, server } = await running();
    const file = await backupOf(url);
    const { token } = (await send(`${server.url}/api/tokens`, { name: "later" }, { headers: bearer("admin-token") }))
      .json;
    expect(await server.verdict(token)).toBe("allowed");
    await replace(url, file);
    await expect.poll(() => server.verdict(token)).toBe("token_revoked");
  });

  it("numbers the backup's revocations above all that a running server has read", async () => {
    const file = await backupOf(await revoke(await newStore(), "saved"));
    const target = await revoke(await newStore(), "present");
    const [present] = (await contentsOf(target)).revocations;
    await replace(target, file);
    const { revocations, counters } = await contentsOf(target);
    const saved = revocations.find(({ id }) => id === "saved");
    expect(revocations).toContainEqual(present);
    expect(saved.number).toBeGreaterThan(present.number);
    expect(counters).toContainEqual({ name: "revocations", value: saved.number });
  });

  it("sets no revocation back to the backup's earlier time", async () => {
    const file = await backupOf(await revoke(await newStore(), "subject ben"));
    const target = await revoke(await newStore(), "subject ben");
    const before = (await contentsOf(target)).revocations;
    await replace(target, file);
    expect((await contentsOf(target)).revocations).toEqual(before);
  });

  it("raises the servers' version, so that running servers read them again", async () => {
    const target = await withClients(await newStore(), "saved");
    const file = await backupOf(target);
    await change(target, ({ servers }) => servers.change("later", () => ({ id: "later", url: "", headers: "" })));
    const version = async () => (await contentsOf(target)).counters.find(({ name }) => name === "servers").value;
    const before = await version();
    await replace(target, file);
    expect(await version()).toBeGreaterThan(before);
  });

  it("neither backs up nor passes a store of a later format", async () => {
    const url = await change(await newStore(), ({ db }) =>
      db.updateTable("counters").set({ value: 99 }).where("name", "=", "format").execute(),
    );
    await expect(backupOf(url)).rejects.toThrow("format version 99");
    expect(await storeCommand(url, "check")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("format version 99"),
    });
  });

  it("checks a sound store, and leaves it as it was", async () => {
    const url = await withClients(await newStore(), "present");
    const before = await contentsOf(url);
    const { code, stdout } = await storeCommand(url, "check", "--format", "json");
    const checks = ["sound", "writes", "keys"].map((check) => ({ check, status: "pass" }));
    expect({ code, ...JSON.parse(stdout) }).toMatchObject({ code: 0, ok: true, checks });
    expect(await contentsOf(url)).toEqual(before);
  });

  it("fails the check of a store that has lost a table, and says what it did not check", async () => {
    const url = await withClients(await newStore(), "present");
    await withDatabase(parseLocation(url), (db) => db.schema.dropTable("consents").execute());
    const stdout = expect.stringMatching(
      /FAIL +sound .*consents.*\nSKIP +writes +not checked.*\nSKIP +keys +not checked/,
    );
    expect(await storeCommand(url, "check")).toMatchObject({ code: 1, stdout });
  });
}
