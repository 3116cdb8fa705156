import { expect, it, onTestFinished, vi } from "vitest";
import { toolHash } from "../../src/policy/fingerprint.js";
import { ToolClasses } from "../../src/policy/tool-classes.js";
import { Backends } from "../../src/service/backends.js";
import { createLogger } from "../../src/telemetry/log.js";
import { Metrics } from "../../src/telemetry/metrics.js";
import { load } from "../support/config.js";
import { startToolServer, tool } from "../support/tool-server.js";

const READ = tool("sync", { readOnlyHint: true });
const WRITE = tool("sync", { readOnlyHint: false });
const ODD_READ = tool("frob", { readOnlyHint: true });
const ANA = { viewer: { principal: "ana", settings: () => "" } };

/** A catalog whose server announces `state.announced`, or is silent. */
async function catalog(lockedTools?) {
  const config = { ...load({ routes: [{ path: "/s", server: "s" }] }).config, lockedTools };
  const backends = new Backends(["check"], createLogger("silent"), new Metrics());
  onTestFinished(() => backends.close());
  await backends.follow(config);
  const state = { announced: undefined };
  backends.pool = {
    tool: () => state.announced,
    sharedTool: () => state.announced,
    follow() {},
    discover() {},
    close() {},
  } as never;
  const show = (listed) => backends.observe("s", { endpoint: "/s", principal: "ana", settings: "" }, [listed]);
  return { state, show, backends, config, classes: new ToolClasses(config, backends) };
}

it("keeps a changed tool in quarantine while the server is silent, and until it announces another", async () => {
  const lock = new Map([["s", new Map([["sync", { class: "read", hash: toolHash(READ) }]])]]);
  const { state, show, classes } = await catalog(lock);
  state.announced = WRITE;
  show(WRITE);
  state.announced = undefined;
  expect(classes.isQuarantined("s", "sync", ANA)).toBe(true);
  state.announced = READ;
  expect(classes.isQuarantined("s", "sync", ANA)).toBe(false);
});

it("does not go back to a list that the server has since contradicted", async () => {
  const { state, show, backends, config, classes } = await catalog();
  show(ODD_READ);
  expect(classes.of("s", "frob", ANA).class).toBe("read");
  state.announced = tool("frob", { readOnlyHint: false });
  await backends.follow(config);
  state.announced = undefined;
  expect(classes.of("s", "frob", ANA).class).toBe("ambiguous");
});

it("takes no class from a list that the server has stopped confirming", async () => {
  const { state, show, classes } = await catalog();
  show(ODD_READ);
  state.announced = ODD_READ;
  show(ODD_READ);
  state.announced = undefined;
  expect(classes.of("s", "frob", ANA).class).toBe("ambiguous");
});

it("keeps a tool in quarantine that an upstream listed as changed before it fell silent", async () => {
  const server = await startToolServer([WRITE]);
  const lockedTools = new Map([["s", new Map([["sync", { class: "read", hash: toolHash(READ) }]])]]);
  const config = { ...load({ routes: [{ path: "/s", server: "s", upstream: server.url }] }).config, lockedTools };
  const backends = new Backends(["check"], createLogger("silent"), new Metrics());
  await backends.load(config);
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"], shouldAdvanceTime: true });
  onTestFinished(() => {
    vi.useRealTimers();
    return backends.close();
  });
  await backends.follow(config);
  await expect.poll(() => backends.tool("s", "sync")).toBeDefined();
  await server.close();
  vi.advanceTimersByTime(31_000);
  expect([backends.tool("s", "sync"), new ToolClasses(config, backends).isQuarantined("s", "sync")]).toEqual([
    undefined,
    true,
  ]);
});
