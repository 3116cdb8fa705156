import { describe, expect, it } from "vitest";
import { TEAM, writeConfig } from "../support/config.js";
import { run, serve } from "../support/stack.js";

const DENY = { server: "*", access: "write", deny: true };
const good = writeConfig({ serverAuth: TEAM });
const validate = (file: string) => run(["validate", "--strict", "--offline", "--config", file]);
const withAcl = (acl) => ({ serverAuth: { ...TEAM, acl: acl && { ...TEAM.acl, ...acl } } });

describe("validate --strict", () => {
  it("passes a file whose protections are in force", async () => {
    expect(await validate(good)).toMatchObject({ code: 0 });
  });

  it.each([
    [{ serverAuth: TEAM, approvals: [{ tools: ["*"], approvers: "self" }] }, 2, 'belongs inside "serverAuth"'],
    [withAcl({ roles: { ...TEAM.acl.roles, "*": [DENY] } }), 1, 'restricts nobody by the role "*"'],
    [withAcl({ subjects: { "*@acme.example": { extra: [DENY] } } }), 1, "restricts nobody by the subject"],
    [withAcl(undefined), 1, 'has no "acl"'],
  ])("fails one that has lost a protection (%#)", async (config, code, message) => {
    expect(await validate(writeConfig(config))).toMatchObject({ code, stdout: expect.stringContaining(message) });
  });
});

it.each([
  [["validate", "--config", good, "--config", good]],
  [["--config", good, "serve", `--config=${good}`]],
  [["--config", good, "acl", "check", "--tool", "a__b", "--config", good]],
  [["serve", "--grpc-tls-client-ca", good, "--grpc-tls-client-ca", good]],
  [["envoy-config", "--tls-cert", "a.pem", "--tls-cert", "b.pem"]],
  [["revoke", "--subject", "ana", "--subject", "ben"]],
])("refuses a second value that would replace the first (%#)", async (args) => {
  expect(await run(args)).toMatchObject({ code: 2, stderr: expect.stringContaining("takes one value") });
});

it("has serve log that a file with credentials has no ACL", async () => {
  const authz = await serve(writeConfig(withAcl(undefined)));
  await expect.poll(() => authz.lines.join("\n")).toMatch(/every caller with a credential may use everything/);
});
