import { dirname } from "node:path";
import { vi } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { startHttpService } from "../../src/service/http-service.js";
import { Runtime } from "../../src/service/runtime.js";
import { createLogger } from "../../src/telemetry/log.js";
import { Metrics } from "../../src/telemetry/metrics.js";
import { writeConfig } from "./config.js";
import { bearer, request } from "./rpc.js";
import { atEnd, send } from "./stack.js";

/** `serve --standalone`, by default with `--only oauth`, inside the test's process, where the clock can be moved. */
export async function inProcess(configFor, only = ["oauth"]) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const file = writeConfig({ audit: { output: "none" }, ...configFor(url) });
  vi.stubEnv("MCP_CONFIG_DIR", dirname(file));
  const log = createLogger("silent");
  const metrics = new Metrics();
  const runtime = new Runtime({ kind: "file", name: file }, only, log, metrics);
  await runtime.load();
  await runtime.prepare();
  const options = { bind: { host: "127.0.0.1", port }, standalone: true, only };
  const listener = await startHttpService(options, runtime, log);
  atEnd(async () => {
    listener.abort();
    await listener.drain();
    await runtime.close();
  });
  return {
    url,
    file,
    runtime,
    metrics,
    get store() {
      return runtime.current().ownTokens.store;
    },
    async reconfigure(next) {
      writeConfig({ audit: { output: "none" }, ...next(url) }, file);
      await runtime.load();
    },
    /** The reason for which a request with this token is refused, or "allowed". No part serves it afterwards. */
    async verdict(token, path = "/mcp", body = request("ping")) {
      const { reason } = await send(url + path, body, { headers: bearer(token) });
      return ["unknown_route", "upstream_unavailable"].includes(reason) ? "allowed" : reason;
    },
  };
}

export const advance = (seconds) => vi.setSystemTime(Date.now() + seconds * 1000);
