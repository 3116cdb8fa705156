import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import { companyOn } from "../../support/company-store.js";
import { tempFolder } from "../../support/config.js";
import { shiftedClock } from "../../support/shifted-clock.js";
import { atEnd } from "../../support/stack.js";

const postgres = await startPostgres();
atEnd(postgres.end);
const [SLOW, FAST] = [{ env: shiftedClock(-120_000) }, { env: shiftedClock(120_000) }];
const REVOKE = ["revoke", "--client", "robot"];

it.each([
  ["PostgreSQL", postgres.url],
  ["SQLite", `sqlite:${join(tempFolder(), "state.db")}`],
])("on %s, a second revocation from a slow machine does not undo the first", async (_name, url) => {
  const { replica, command } = await companyOn(url);
  const running = await replica();
  const token = await running.robotToken();
  await command(REVOKE);
  await command(REVOKE, SLOW);
  expect(await running.verdict(token)).toBe("token_revoked");
  expect(await (await replica()).verdict(token)).toBe("token_revoked");
});

describe("on PostgreSQL", async () => {
  const { replica, command } = await companyOn(postgres.url);

  it.each([
    ["the command's clock is slow", {}, SLOW],
    ["the command's clock is fast", {}, FAST],
    ["the issuer's clock is slow", SLOW, {}],
    ["the issuer's clock is fast", FAST, {}],
  ])("a revocation ends the tokens from before it, and no later one, where %s", async (_name, ofIssuer, ofCommand) => {
    const [issuer, other] = await Promise.all([replica(ofIssuer), replica()]);
    const before = await issuer.robotToken();
    expect(await other.verdict(before)).toBe("allowed");
    await command(REVOKE, ofCommand);
    const after = await issuer.robotToken();
    for (const { verdict, stop } of [issuer, other]) {
      expect({ before: await verdict(before), after: await verdict(after) }).toEqual({
        before: "token_revoked",
        after: "allowed",
      });
      await stop();
    }
  });
});
