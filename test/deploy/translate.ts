// istiod runs only in `npm run test:cluster -- istio`, and a waypoint nowhere. So that every run covers our patches,
// this turns the shipped resources into the Envoy settings that Istio generates, with its defaults where they are silent.
import { all, MESH, one, providerOf } from "./files.js";

const typed = (name, fields = {}) => ({ "@type": `type.googleapis.com/envoy.extensions.${name}`, ...fields });
const filter = (name, type, fields?) => ({ name: `envoy.filters.http.${name}`, typed_config: typed(type, fields) });
const extAuthz = (fields) =>
  filter("ext_authz", "filters.http.ext_authz.v3.ExtAuthz", { transport_api_version: "V3", ...fields });
const check = (timeout, cluster_name = "check") => ({ envoy_grpc: { cluster_name, authority: "check" }, timeout });
const hashOn = (header_name) => ({ header: { header_name } });

/** Istio matches the policy's rules in a shadow RBAC filter, whose verdict turns ext_authz on. */
function istioFilters(layout, cluster) {
  const { action, rules } = one(layout, "AuthorizationPolicy").spec;
  if (action !== "CUSTOM" || JSON.stringify(rules) !== "[{}]") throw new Error("only a CUSTOM match of all is known");
  const { timeout = "600s", failOpen, statusOnError = "403", includeRequestBodyInCheck } = providerOf(layout);
  const everything = { permissions: [{ any: true }], principals: [{ any: true }] };
  return [
    filter("rbac", "filters.http.rbac.v3.RBAC", {
      shadow_rules_stat_prefix: "istio_ext_authz_",
      shadow_rules: { action: "DENY", policies: { "istio-ext-authz-ns[mcp]-policy[mcp-authz]-rule[0]": everything } },
    }),
    extAuthz({
      grpc_service: check(timeout, cluster),
      failure_mode_allow: failOpen,
      status_on_error: { code: Number(statusOnError) },
      with_request_body: includeRequestBodyInCheck,
      filter_enabled_metadata: {
        filter: "envoy.filters.http.rbac",
        path: [{ key: "istio_ext_authz_shadow_effective_policy_id" }],
        value: { string_match: { prefix: "istio-ext-authz" } },
      },
    }),
  ];
}

const istioManager = (use_remote_address, mesh = MESH) => ({
  use_remote_address,
  normalize_path: true,
  merge_slashes: mesh.pathNormalization?.normalization === "MERGE_SLASHES",
  path_with_escaped_slashes_action: "KEEP_UNCHANGED",
  stream_idle_timeout: "0s",
});

/** A waypoint is modelled as a sidecar too: it builds the same filters, and takes the same patches. */
export function istioSidecar(layout, mesh = MESH) {
  const { service, port } = providerOf(layout);
  const name = `outbound|${port}||${service}`;
  const settings = {
    manager: istioManager(false, mesh),
    filters: istioFilters(layout, name),
    checkCluster: { name },
    route: { match: { prefix: "/" }, route: { cluster: "http", timeout: "0s" } },
  };
  for (const patch of one(layout, "EnvoyFilter").spec.configPatches)
    applyEnvoyFilter(settings, patch, "SIDECAR_INBOUND");
  return settings;
}

const hostOf = ({ name, namespace = "mcp" }) => `${name}.${namespace}.svc.cluster.local`;

/** A rule of an HTTPRoute, with more fields for its action. */
function routeOf({ matches: [{ path, headers = [] }], filters = [], timeouts }, cluster, { timeout, ...action }) {
  const rewrite = filters.find(({ type }) => type === "URLRewrite")?.urlRewrite;
  const rewriting = rewrite && {
    host_rewrite_literal: rewrite.hostname,
    regex_rewrite: { pattern: { regex: "^/.*$" }, substitution: rewrite.path.replaceFullPath },
  };
  return {
    match: {
      ...(path.type === "Exact" ? { path: path.value } : { prefix: path.value }),
      headers: headers.map(({ name, value }) => ({ name, string_match: { exact: value } })),
    },
    route: { cluster, timeout: timeouts?.request ?? timeout, ...rewriting, ...action },
  };
}

/** The settings of the first rule, which leads to mcp-authz, with those of the others under `direct`. */
function routing(layout, settingsOf) {
  const [own, ...others] = one(layout, "HTTPRoute").spec.rules;
  const direct = others.map((rule) => {
    const [service] = rule.backendRefs;
    return settingsOf(rule, `${hostOf(service)}:${service.port}`);
  });
  return { ...settingsOf(own, "http"), direct };
}

const NO_LIMIT = 2 ** 32 - 1;

function istioCluster({ loadBalancer, connectionPool, outlierDetection: outliers }) {
  return {
    lb_policy: loadBalancer?.consistentHash ? "RING_HASH" : "LEAST_REQUEST",
    connect_timeout: connectionPool?.tcp.connectTimeout ?? "10s",
    circuit_breakers: { thresholds: [{ max_connections: NO_LIMIT, max_requests: NO_LIMIT, max_retries: NO_LIMIT }] },
    ...(outliers && {
      common_lb_config: { healthy_panic_threshold: { value: 0 } },
      outlier_detection: {
        split_external_local_origin_errors: outliers.splitExternalLocalOriginErrors,
        consecutive_local_origin_failure: outliers.consecutiveLocalOriginFailures,
        consecutive_5xx: outliers.consecutive5xxErrors,
        enforcing_consecutive_5xx: outliers.consecutive5xxErrors === 0 ? 0 : 100,
        enforcing_success_rate: 0,
        max_ejection_percent: outliers.maxEjectionPercent,
      },
    }),
  };
}

/** As protobuf merges messages. */
function merge(target, patch) {
  for (const [key, value] of Object.entries(patch)) {
    if (Array.isArray(value)) target[key] = [...(target[key] ?? []), ...value];
    else if (typeof value === "object") target[key] = merge({ ...target[key] }, value);
    else target[key] = value;
  }
  return target;
}

function applyEnvoyFilter(
  { manager, filters, route, direct, checkCluster },
  { applyTo, match, patch: { operation, value } },
  context = "GATEWAY",
) {
  if (match.context !== context) throw new Error(`a patch for ${match.context} would not reach ${context}`);
  const named = match.listener?.filterChain.filter.subFilter?.name;
  const index = filters.findIndex(({ name }) => name === named);
  const what = `${applyTo} ${operation}`;
  if (what === "NETWORK_FILTER MERGE") merge(manager, value.typed_config);
  else if (what === "HTTP_ROUTE MERGE") for (const each of [{ route }, ...direct]) merge(each.route, value);
  else if (what === "HTTP_FILTER MERGE" && index >= 0) merge(filters[index], value);
  else if (what === "HTTP_FILTER INSERT_BEFORE" && named === "envoy.filters.http.router") filters.push(value);
  else if (what === "HTTP_FILTER INSERT_AFTER" && index >= 0) filters.splice(index + 1, 0, value);
  else if (what === "CLUSTER MERGE" && checkCluster.name.endsWith(`|${match.cluster.service}`))
    merge(checkCluster, value);
  else throw new Error(`${what} at ${named} is not known`);
}

export function istioGateway(layout) {
  const policyOf = (host) => all(layout, "DestinationRule").find(({ spec }) => spec.host === host)?.spec.trafficPolicy;
  const { service, port } = providerOf(layout);
  const name = `outbound|${port}||${service}`;
  const settings = {
    manager: istioManager(true),
    filters: istioFilters(layout, name),
    checkCluster: { name, ...istioCluster(policyOf(service) ?? {}) },
    ...routing(layout, (rule, cluster) => {
      const policy = policyOf(hostOf(rule.backendRefs[0])) ?? {};
      const header = policy.loadBalancer?.consistentHash.httpHeaderName;
      const action = { timeout: "0s", hash_policy: header ? [hashOn(header)] : [] };
      return { route: routeOf(rule, cluster, action), cluster: istioCluster(policy) };
    }),
  };
  for (const patch of all(layout, "EnvoyFilter").flatMap(({ spec }) => spec.configPatches)) {
    applyEnvoyFilter(settings, patch);
  }
  return settings;
}

function addressOf(bind) {
  const [address, port] = bind.split(":");
  return { socket_address: { address, port_value: Number(port) } };
}

function clusterOf(name, binds, fields) {
  const lb_endpoints = binds.map((bind) => ({ endpoint: { address: addressOf(bind) } }));
  return { name, load_assignment: { cluster_name: name, endpoints: [{ lb_endpoints }] }, ...fields };
}

/**
 * A bootstrap of those settings, in plaintext, with the given addresses in place of the cluster's. `services` has
 * those of the direct routes, by each Service's host and port.
 */
export function bootstrapOf(settings, { listen, grpc, http, services = {} }) {
  const { manager, filters, route, cluster, checkCluster, direct = [] } = settings;
  const typed_config = typed("filters.network.http_connection_manager.v3.HttpConnectionManager", {
    ...manager,
    stat_prefix: "mcp",
    // Istio turns WebSocket on unasked.
    upgrade_configs: [{ upgrade_type: "websocket" }],
    route_config: {
      virtual_hosts: [{ name: "mcp", domains: ["*"], routes: [...direct.map((each) => each.route), route] }],
    },
    http_filters: [...filters, filter("router", "filters.http.router.v3.Router")],
  });
  const filter_chains = [{ filters: [{ name: "envoy.filters.network.http_connection_manager", typed_config }] }];
  const typed_extension_protocol_options = {
    "envoy.extensions.upstreams.http.v3.HttpProtocolOptions": typed("upstreams.http.v3.HttpProtocolOptions", {
      explicit_http_config: { http2_protocol_options: {} },
    }),
  };
  return {
    static_resources: {
      listeners: [{ address: addressOf(listen), filter_chains }],
      clusters: [
        clusterOf(checkCluster?.name ?? "check", grpc, { ...checkCluster, typed_extension_protocol_options }),
        clusterOf("http", http, cluster),
        ...direct.map(({ route: { route }, cluster }) => clusterOf(route.cluster, services[route.cluster], cluster)),
      ],
    },
  };
}
