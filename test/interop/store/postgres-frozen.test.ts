import { describe, expect, it } from "vitest";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import { admin, startPgBouncer } from "../../../scripts/lib/postgres-servers.mjs";
import { start } from "../../../scripts/lib/processes.mjs";
import { Store } from "../../../src/store/store.js";
import { writeConfig } from "../../support/config.js";
import { atEnd, run } from "../../support/stack.js";
import { started } from "../support/postgres.js";

const REPLICA = new URL("../support/freezing-replica.mjs", import.meta.url).pathname;
const postgres = await started(startPostgres());

describe.each([
  ["directly", postgres],
  ["through PgBouncer", await started(startPgBouncer(postgres))],
])("when a replica freezes with the counter, %s,", (_way, { url }) => {
  async function freeze() {
    const replica = start(process.execPath, [REPLICA, url]);
    atEnd(() => replica.stop("SIGKILL"));
    await replica.until(() => replica.lines.includes("freezing"));
    return replica;
  }

  it("a revocation that starts at once succeeds, and nothing is left waiting on the server", async () => {
    const store = await Store.open({ postgres: url });
    atEnd(() => store.close());
    const id = crypto.randomUUID();
    await freeze();
    await store.revocations.revoke(async () => [{ id, expiresAt: Date.now() + 60_000 }]);
    expect(store.revocations.revokedAt(id)).toBeDefined();
    expect(await admin(postgres, "select query from pg_stat_activity where wait_event_type = 'Lock'")).toEqual([]);
  });

  it("the revoke command succeeds", async () => {
    const oauthAs = {
      issuerUrl: "http://127.0.0.1:1",
      jwtSecret: "s".repeat(32),
      trustedSourceCidrs: ["127.0.0.1/32"],
      redirectUriAllowlist: ["http://127.0.0.1/callback"],
    };
    const file = writeConfig({ store: { url }, serverAuth: { providers: ["oauth_as"], oauthAs } });
    await freeze();
    expect(await run(["revoke", "--config", file, "--subject", "ben"])).toMatchObject({ code: 0 });
  });

  it("it learns on waking that its transaction failed", async () => {
    const replica = await freeze();
    await admin(postgres, "select from counters for update");
    await replica.stop("SIGCONT");
    expect(replica.lines).toEqual(["freezing", "failed"]);
  });
});
