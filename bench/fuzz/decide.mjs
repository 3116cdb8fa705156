// Asks the built product for decisions, with no network in between.

import { AuthFailures } from "../../dist/decision/auth-failures.js";
import { decide } from "../../dist/decision/decide.js";
import { compileSnapshot } from "../../dist/decision/snapshot.js";
import { KeyRing } from "../../dist/identity/issuer-keys.js";
import { loadConfig } from "../../dist/policy/load-config.js";
import { EMPTY_CATALOG } from "../../dist/policy/tool-classes.js";
import { MemoryBindings } from "../../dist/store/bindings.js";
import { MemoryCounters } from "../../dist/store/counters.js";

const observer = { keysFetched() {}, tokenCacheLookup() {}, rolesUnknown() {} };
const services = {
  observer,
  bindings: new MemoryBindings(),
  counters: new MemoryCounters(),
  authFailures: new AuthFailures(),
  processKey: Buffer.alloc(32),
};

export const request = (method, params) => ({ jsonrpc: "2.0", id: 1, method, params });

/** A `tools/call` whose arguments are this very JSON text. */
export const callBytes = (name, args) =>
  Buffer.from(`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"${name}","arguments":${args}}}`);

export const compile = (config, catalog = EMPTY_CATALOG) =>
  compileSnapshot(config, { ...services, catalog, keyRing: new KeyRing(observer) });

export function snapshotOf(document, catalog) {
  const { config } = loadConfig({ kind: "inline", name: "fuzz", text: JSON.stringify(document) }, {});
  return compile(config, catalog);
}

const ANYTHING = { server: "s", access: "*" };

export const allowing = (grant) => [{ ...ANYTHING, ...grant }];
export const denying = (grant) => [ANYTHING, { ...ANYTHING, ...grant, deny: true }];

/** A direct route to a server that has announced these `tools`, on which a stranger has these grants and no others. */
export function guardedBy(grants, tools = []) {
  const document = {
    mcpServers: { s: { command: "never-started" } },
    routes: [{ path: "/mcp", server: "s" }],
    serverAuth: { acl: { default: "deny", subjects: { anonymous: { extra: grants } } } },
  };
  return snapshotOf(document, { ...EMPTY_CATALOG, tool: (_server, name) => tools.find((tool) => tool.name === name) });
}

/** With no token, so that no issuer is ever asked anything. */
export async function decideOn(snapshot, bytes) {
  const body = { bytes, extent: "whole", size: bytes.length, lossy: false };
  const headers = new Map([["content-type", "application/json"]]);
  const decision = await decide(snapshot, {
    method: "POST",
    scheme: "https",
    host: "h",
    path: "/mcp",
    peer: "::2",
    headers,
    body,
  });
  if (decision.facts.fault) throw decision.facts.fault;
  return decision;
}
