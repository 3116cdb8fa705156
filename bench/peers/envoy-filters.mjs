// Envoy's own filters, making a workload's decisions with no sidecar: jwt_authn, then mcp, then rbac.
import { AUDIENCE } from "../lib/workloads.mjs";

const filter = (name, type, fields) => ({
  name: `envoy.filters.http.${name}`,
  typed_config: { "@type": `type.googleapis.com/envoy.extensions.filters.http.${name}.v3.${type}`, ...fields },
});

const metadata = (name, keys, value) => ({
  metadata: { filter: `envoy.filters.http.${name}`, path: keys.map((key) => ({ key })), value },
});

/** The workloads' patterns have their one `*` at an end. */
function permission({ server, tools: [pattern] }) {
  const [head, tail] = pattern.split("*");
  const named = (string_match) => metadata("mcp", ["params", "name"], { string_match });
  const start = named({ prefix: `${server}__${head}` });
  return tail ? { and_rules: { rules: [start, named({ suffix: tail })] } } : start;
}

function rbac(roles, deny) {
  const policies = Object.entries(roles).flatMap(([role, grants]) => {
    const permissions = grants.filter((grant) => Boolean(grant.deny) === deny).map(permission);
    const member = metadata("jwt_authn", ["token", "groups"], {
      list_match: { one_of: { string_match: { exact: role } } },
    });
    return permissions.length > 0 ? [[role, { permissions, principals: [member] }]] : [];
  });
  return filter("rbac", "RBAC", { rules: { action: deny ? "DENY" : "ALLOW", policies: Object.fromEntries(policies) } });
}

export function ownFilters({ key, config }) {
  const provider = {
    issuer: key.iss,
    audiences: [AUDIENCE],
    local_jwks: { inline_string: key.cert },
    payload_in_metadata: "token",
    jwt_cache_config: { jwt_cache_size: 20_000 },
  };
  const rules = [{ match: { prefix: "/" }, requires: { provider_name: "sso" } }];
  return [
    filter("jwt_authn", "JwtAuthentication", { providers: { sso: provider }, rules }),
    filter("mcp", "Mcp", { traffic_mode: "REJECT_NO_MCP" }),
    ...[true, false].map((deny) => rbac(config.serverAuth.acl.roles, deny)),
  ];
}
