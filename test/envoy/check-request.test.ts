import { expect, it } from "vitest";
import { decide } from "../../src/decision/decide.js";
import { decodeCheckRequest } from "../../src/envoy/check/request.js";
import { decider, services } from "../support/decide.js";
import { OFFICIAL } from "../support/grpc.js";

const oauthAs = {
  issuerUrl: "https://mcp.test",
  jwtSecret: "s".repeat(32),
  redirectUriAllowlist: ["https://app.test/cb"],
  trustedSourceCidrs: ["10.0.0.0/8"],
};
// No token is read, so the store is never asked.
const store = {};
const { snapshot } = decider({ serverAuth: { providers: ["none"], oauthAs } }, services({ store }));
const BODIES = { "/mcp": '{"jsonrpc":"2.0","id":1,"method":"ping"}', "/token": "grant_type=x".padEnd(40, "x") };

it.each([
  [undefined, 40, "40", true],
  [undefined, 40, undefined, false],
  [undefined, 40, "41", false],
  [undefined, 40, "4e1", false],
  [undefined, 41, "40", false],
  [undefined, 0, "40", false],
  [undefined, -1, "40", false],
  ["true", 40, "40", false],
  ["false,true", 40, "40", false],
  ["false", 40, undefined, true],
  ["false", -1, "40", true],
  ["false", -1, undefined, false],
])("with partial-body %s, size %s and content-length %s, 40 bytes are whole: %s", async (partial, size, length, is) => {
  const given = { "content-type": "application/json", "x-envoy-auth-partial-body": partial, "content-length": length };
  const headers = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  for (const [path, body] of Object.entries(BODIES)) {
    const http = { method: "POST", host: "mcp.test", path, headers, size, rawBody: Buffer.from(body) };
    const request = decodeCheckRequest(OFFICIAL.requestSerialize({ attributes: { request: { http } } }));
    expect((await decide(snapshot, request)).reason).toMatch(is ? /^(allowed|public)$/ : /^body_(truncated|partial)$/);
  }
});
