import { parse } from "yaml";

/** An `edit` for `startEnvoy`, which lets `change` alter the connection manager and the whole bootstrap. */
export const editBootstrap = (change) => (yaml) => {
  const bootstrap = parse(yaml);
  change(bootstrap.static_resources.listeners[0].filter_chains[0].filters[0].typed_config, bootstrap);
  return JSON.stringify(bootstrap);
};
