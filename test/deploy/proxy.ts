import { join } from "node:path";
import { accepts, freePort, start } from "../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../scripts/lib/setup.mjs";
import { tempFolder, writeConfig } from "../support/config.js";
import { atEnd } from "../support/stack.js";
import { bootstrapOf } from "./translate.js";

/** A real Envoy with a gateway's or a sidecar's settings. Resolves to its URL. */
export async function startProxy(settings, upstreams, onLine = undefined) {
  const port = await freePort();
  const bootstrap = bootstrapOf(settings, { listen: `127.0.0.1:${port}`, ...upstreams });
  const file = writeConfig(bootstrap, join(tempFolder(), "envoy.json"));
  const flags = ["--disable-hot-restart", "--concurrency", "1", "-l", "error", "--file-flush-interval-msec", "50"];
  const envoy = start(findEnvoy(), ["-c", file, ...flags], { onLine });
  atEnd(envoy.stop);
  await envoy.until(() => accepts(port));
  return `http://127.0.0.1:${port}`;
}
