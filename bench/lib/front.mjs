// A real Envoy and mcp-authz in front of a backend that answers at once, all on the server's core.

import { editBootstrap } from "../../scripts/lib/bootstrap.mjs";
import { startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../scripts/lib/setup.mjs";
import { startOurs } from "./contenders.mjs";
import { pin, SERVER_CORE } from "./machine.mjs";

export const DIRECT_PATH = "/direct/mcp";
const SERVER = "server-0";

/** The tool that the workload's first user may call, by its name on each kind of route. */
export const toolAt = (path) => (path === DIRECT_PATH ? "get_item0_details" : `${SERVER}__get_item0_details`);

/** The backend is behind the aggregator, and on a direct route. */
export function startGuard(workload, backend, only = "check,oauth,mcp", cli = undefined) {
  const url = `http://${backend.address}/mcp`;
  const routes = [{ path: DIRECT_PATH, server: SERVER, upstream: url }];
  return startOurs({ config: { ...workload.config, mcpServers: { [SERVER]: { url } }, routes } }, { only, cli });
}

/** `filters`, if given, stand in for ext_authz. There is no access log, which this process would have to read. */
export async function startFront(authz, filters, cli = undefined) {
  const edit = editBootstrap((manager) => {
    manager.access_log = [];
    if (filters) manager.http_filters.splice(0, 1, ...filters);
  });
  const envoy = await startEnvoy(findEnvoy(), authz.file, authz, { edit, cli });
  pin(envoy.child.pid, SERVER_CORE);
  return envoy;
}
