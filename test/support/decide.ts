import { randomBytes } from "node:crypto";
import { AuthFailures } from "../../src/decision/auth-failures.js";
import { decide } from "../../src/decision/decide.js";
import { compileSnapshot } from "../../src/decision/snapshot.js";
import { KeyRing } from "../../src/identity/issuer-keys.js";
import { EMPTY_CATALOG } from "../../src/policy/tool-classes.js";
import { MemoryBindings } from "../../src/store/bindings.js";
import { MemoryCounters } from "../../src/store/counters.js";
import { MemoryUsedIds } from "../../src/store/used-ids.js";
import { load } from "./config.js";
import { bytesOf } from "./rpc.js";

export function services(overrides = {}) {
  return {
    keyRing: new KeyRing({ keysFetched() {} }),
    observer: { tokenCacheLookup() {}, rolesUnknown() {}, introspected() {}, upstreamRechecked() {} },
    catalog: EMPTY_CATALOG,
    bindings: new MemoryBindings(),
    usedIds: new MemoryUsedIds(),
    authFailures: new AuthFailures(),
    counters: new MemoryCounters(),
    processKey: randomBytes(32),
    ...overrides,
  };
}

/** A function that decides a request under this configuration. A header set to `undefined` is left out. */
export const decider = (config, shared = services()) => deciderOn(compileSnapshot(load(config).config, shared));

export function deciderOn(snapshot) {
  const ask = async (body?, { headers = {}, framing = {}, ...rest }: Record<string, unknown> = {}) => {
    const bytes = bytesOf(body);
    const all = Object.entries({ "content-type": "application/json", ...headers });
    const decision = await decide(snapshot, {
      method: body === undefined ? "GET" : "POST",
      scheme: "https",
      host: "mcp.example.com",
      path: "/mcp",
      peer: "127.0.0.1",
      headers: new Map(all.filter(([, value]) => value !== undefined)),
      body: { bytes, extent: "whole", size: bytes.length, lossy: false, ...framing },
      ...rest,
    });
    const headerMap = Object.fromEntries(decision.allowed ? decision.setHeaders : decision.headers);
    return { ...decision, header: headerMap, json: decision.body ? JSON.parse(decision.body) : undefined };
  };
  return Object.assign(ask, { snapshot });
}
