import { join } from "node:path";
import { expect, it } from "vitest";
import { companyOn } from "../support/company-store.js";
import { tempFolder } from "../support/config.js";

const { replica, command } = await companyOn(`sqlite:${join(tempFolder(), "state.db")}`);
const running = await replica();

it("ends every login, token and approval, and lets users log in again", async () => {
  const [ana, ben] = [await running.logIn("ana"), await running.logIn("ben")];
  const robot = await running.robotToken();
  const made = await command(["token", "create", "--subject", "cy", "--name", "ci", "--format", "json"]);
  const tokens = [ana.access_token, ben.access_token, robot, JSON.parse(made.stdout).token];
  const verdicts = () => Promise.all(tokens.map(running.verdict));
  await running.approve(1);
  expect(await verdicts()).toEqual(tokens.map(() => "allowed"));

  const { stdout, stderr } = await command(["revoke", "--all", "--format", "json"]);
  expect(JSON.parse(stdout)).toEqual({ all: true, grants: 2, tokens: 1 });
  expect(stderr).toContain("static tokens end only when");
  expect(await verdicts()).toEqual(tokens.map(() => "token_revoked"));
  expect((await ana.app.refresh(ana.refresh_token)).json.error).toBe("invalid_grant");
  expect(await running.drop(1)).toBe("approval_required");
  expect(await running.verdict((await running.logIn("ana")).access_token)).toBe("allowed");
});

it("is refused beside a subject", async () => {
  const { code, stderr } = await command(["revoke", "--all", "--subject", "ana"]);
  expect(code).toBe(2);
  expect(stderr).toContain("cannot be used with");
});
