// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the configuration has its own ${VAR} syntax
import { generateKeyPairSync } from "node:crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { compileRedirectPattern, parseRedirect } from "../../src/config/redirect-pattern.js";
import { errorsOf, load } from "../support/config.js";
import { oauthAuth } from "../support/oauth.js";

const config = (oauthAs, rest = {}) => ({ serverAuth: oauthAuth("https://mcp.example.com", oauthAs), ...rest });
const weak = generateKeyPairSync("rsa", { modulusLength: 1024 }).privateKey.export({ format: "jwk" });

it.each([
  [{ jwtSecret: "short" }, "oauthAs.jwtSecret must be at least 32 bytes"],
  [{ jwtSecret: undefined }, "oauthAs.jwtSecret must be at least 32 bytes"],
  [{ jwtSecret: "${UNSET}" }, "variable UNSET is unset"],
  [{ trustedSourceCidrs: [] }, "oauthAs.trustedSourceCidrs must list at least one CIDR"],
  [{ trustedSourceCidrs: undefined }, "oauthAs.trustedSourceCidrs must list at least one CIDR"],
  [{ redirectUriAllowlist: undefined }, "redirectUriAllowlist: is required"],
  [{ redirectUriAllowlist: ["*"] }, "absolute URI"],
  [{ redirectUriAllowlist: ["https://*.example.com/cb"] }, "no * in its host"],
  [{ redirectUriAllowlist: ["https://a.example/x*y/cb"] }, "whole path segment"],
  [{ redirectUriAllowlist: ["javascript:alert(1)"] }, "absolute URI"],
  [{ signingKeys: ["missing.pem"] }, "ENOENT"],
  [{ signingKeys: ["-----BEGIN PRIVATE KEY-----"] }, "not an unencrypted private key"],
  [{ signingKeys: [weak] }, "at least 2048 bits"],
  [{ clients: [{ clientId: "a" }] }, 'needs "clientSecret" or "jwks"'],
  [{ clients: [{ clientId: "a", jwks: { keys: [weak] } }] }, "public keys only"],
  [{ clients: [1, 2].map(() => ({ clientId: "a", clientSecret: "s" })) }, "listed twice"],
  [{ scopesSupported: ['a"b'] }, "one scope"],
  [{ refreshReuseGraceSecond: 1 }, '"refreshReuseGraceSeconds"'],
])("refuses (%#) with: %s", (oauthAs, message) => {
  expect(errorsOf(config(oauthAs)).join("\n")).toContain(message);
});

it("refuses a route on one of its endpoints, and the provider with no block", () => {
  expect(errorsOf(config({}, { routes: [{ path: "/token", server: "a" }] })).join()).toContain("authorization server");
  expect(errorsOf({ serverAuth: { providers: ["oauth_as"] } }).join()).toContain("serverAuth.oauthAs is missing");
});

it("warns of plain http off loopback, and of trusting everyone", () => {
  const warnings = (oauthAs) => load(config(oauthAs)).warnings.map(({ path }) => path.split(".").at(-1));
  expect(warnings({ issuerUrl: "http://mcp.example.com", trustedSourceCidrs: ["0.0.0.0/0"] })).toEqual([
    "issuerUrl",
    "trustedSourceCidrs[0]",
  ]);
  expect(warnings({ issuerUrl: "http://localhost:8080" })).toEqual([]);
});

const admits = (pattern, uri) =>
  Boolean(parseRedirect(uri) && compileRedirectPattern(pattern).matches(parseRedirect(uri)));

it.each([
  [
    "https://a.example/cb",
    ["https://a.example/cb", "https://A.example:443/cb"],
    [
      "https://a.example/cb/",
      "https://a.example/cbx",
      "https://a.example/cb?x=1",
      "https://a.example/cb#x",
      "http://a.example/cb",
      "https://a.example:8443/cb",
      "https://a.example.evil.example/cb",
      "https://a.example@evil.example/cb",
      "https://evil.example@a.example/cb",
      "https://aXexample/cb",
      "https:a.example/cb",
    ],
  ],
  [
    "https://a.example/app/*",
    ["https://a.example/app/x/y?z=1"],
    [
      "https://a.example/app",
      "https://a.example/app/../x",
      "https://a.example/app/%2e%2e/x",
      "https://a.example/app/..%2fx",
      "https://a.example/app/..;/x",
      "https://a.example/app/\\..\\x",
    ],
  ],
  ["https://a.example*", ["https://a.example/x"], ["https://a.example.evil.example/x", "https://a.example:1/x"]],
  [
    "https://a.example/aip/*/cb",
    ["https://a.example/aip/g-1/cb"],
    ["https://a.example/aip//cb", "https://a.example/aip/a/b/cb", "https://a.example/aip/x?/cb"],
  ],
  [
    "http://localhost/cb",
    ["http://localhost:50123/cb"],
    [
      "http://localhost:1/other",
      "http://localhost.evil.example/cb",
      "http://localhost:1@evil.example/cb",
      "http://127.0.0.1/cb",
    ],
  ],
  ["http://127.0.0.1:*", ["http://127.0.0.1:1/x"], ["http://127.0.0.1.evil.example/x"]],
  ["http://[::1]:*/cb", ["http://[::1]:9/cb"], ["http://[::1]:9/cb/x"]],
  [
    "cursor://anysphere.cursor-mcp/*",
    ["cursor://anysphere.cursor-mcp/oauth/callback"],
    ["cursor://other/oauth/callback"],
  ],
])("%s admits what it says, and nothing that only resembles it", (pattern, good, bad) => {
  expect([...good, ...bad].filter((uri) => admits(pattern, uri))).toEqual(good);
});

it("never admits a URI that a browser would take to another site, or out of the path", () => {
  const piece = fc.constantFrom(
    "https://",
    "a.example",
    "evil.example",
    "/",
    "/app/",
    "\\",
    "@",
    ":",
    ".",
    "..",
    "%2e",
    "?",
    "#",
    "\t",
    "x",
  );
  const uris = fc.tuple(
    fc.constantFrom("", "https://a.example", "https://a.example/app/"),
    fc.array(piece, { maxLength: 6 }),
  );
  let admitted = 0;
  const holds = ([start, pieces]) => {
    const uri = start + pieces.join("");
    return (
      !admits("https://a.example/app/*", uri) ||
      (++admitted > 0 && new URL(uri, "https://issuer.example").href.startsWith("https://a.example/app/"))
    );
  };
  fc.assert(fc.property(uris, holds), { numRuns: 5000 });
  expect(admitted).toBeGreaterThan(100);
});
