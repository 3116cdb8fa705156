// Neither control plane runs in the tests. This turns the shipped resources into the Envoy settings that each is
// known to generate from them, with that product's defaults where a resource is silent.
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

const BUFFER = { per_connection_buffer_limit_bytes: 32_768 };

function envoyGatewayCluster({ loadBalancer, timeout, circuitBreaker = {}, healthCheck }) {
  const { maxConnections: max_connections, maxParallelRequests: max_requests } = circuitBreaker;
  const { active, passive } = healthCheck ?? {};
  return {
    ...BUFFER,
    lb_policy: loadBalancer?.consistentHash ? "MAGLEV" : "LEAST_REQUEST",
    connect_timeout: timeout?.tcp.connectTimeout ?? "10s",
    circuit_breakers: {
      thresholds: [{ max_connections, max_requests, max_retries: circuitBreaker.maxParallelRetries ?? 1024 }],
    },
    health_checks: active && [
      {
        tcp_health_check: active.tcp,
        interval: active.interval,
        timeout: active.timeout,
        unhealthy_threshold: active.unhealthyThreshold,
        healthy_threshold: active.healthyThreshold,
      },
    ],
    outlier_detection: passive && {
      split_external_local_origin_errors: passive.splitExternalLocalOriginErrors,
      consecutive_local_origin_failure: passive.consecutiveLocalOriginFailures,
      consecutive_5xx: passive.consecutive5XxErrors,
      max_ejection_percent: passive.maxEjectionPercent,
    },
  };
}

const retryOf = (retry) => retry && { retry_on: retry.retryOn.triggers.join(), num_retries: retry.numRetries };

/** Only the retries of a route avoid the host that failed. */
const OTHER_HOSTS = {
  retry_host_predicate: [
    {
      name: "envoy.retry_host_predicates.previous_hosts",
      typed_config: typed("retry.host.previous_hosts.v3.PreviousHostsPredicate"),
    },
  ],
  host_selection_retry_max_attempts: 5,
};

function accessLogOf(layout) {
  const { kind, name } = one(layout, "Gateway").spec.infrastructure.parametersRef;
  return one(layout, kind, name).spec.telemetry.accessLog.settings.map(({ format }) => ({
    name: "envoy.access_loggers.stdout",
    typed_config: typed("access_loggers.stream.v3.StdoutAccessLog", { log_format: { json_format: format.json } }),
  }));
}

function applyJsonPatch(filters, { name, operation: { op, jsonPath, path, value } }) {
  const what = `${name} ${op} ${jsonPath}`;
  if (what === "mcp/mcp/https add ..with_request_body") filters[0].typed_config.with_request_body[path] = value;
  else if (what === 'mcp/mcp/https add ..http_filters[?(@.name == "envoy.filters.http.router")]') filters.push(value);
  else throw new Error(`${what} is not known`);
}

/** Envoy Gateway adds the filter disabled and enables it by route. It never sets `pack_as_bytes` by itself. */
export function envoyGateway(layout) {
  const { metadata, spec } = one(layout, "SecurityPolicy");
  const { grpc, timeout = "10s", failOpen, statusOnError = 403, bodyToExtAuth } = spec.extAuth;
  const policy = `securitypolicy/${metadata.namespace}/${metadata.name}`;
  const checkCluster = { name: `${policy}/extauth/0`, ...envoyGatewayCluster(grpc.backendSettings ?? {}) };
  const authz = extAuthz({
    grpc_service: { ...check(timeout, checkCluster.name), retry_policy: retryOf(grpc.backendSettings?.retry) },
    failure_mode_allow: failOpen,
    status_on_error: { code: statusOnError },
    with_request_body: { ...bodyToExtAuth },
    clear_route_cache: spec.extAuth.recomputeRoute,
  });
  const name = `${authz.name}/${policy}`;
  const filters = [{ ...authz, name, disabled: true }];
  for (const patch of all(layout, "EnvoyPatchPolicy").flatMap(({ spec }) => spec.jsonPatches)) {
    applyJsonPatch(filters, patch);
  }
  const traffic = one(layout, "BackendTrafficPolicy").spec;
  const action = {
    timeout: "15s",
    hash_policy: traffic.loadBalancer.consistentHash.headers.map((header) => hashOn(header.name)),
    retry_policy: traffic.retry && { ...retryOf(traffic.retry), ...OTHER_HOSTS },
  };
  const typed_per_filter_config = {
    [name]: { "@type": "type.googleapis.com/envoy.config.route.v3.FilterConfig", config: {} },
  };
  return {
    listener: BUFFER,
    manager: {
      use_remote_address: true,
      normalize_path: true,
      merge_slashes: true,
      path_with_escaped_slashes_action: "UNESCAPE_AND_REDIRECT",
      common_http_protocol_options: { headers_with_underscores_action: "REJECT_REQUEST" },
      request_timeout: one(layout, "ClientTrafficPolicy").spec.timeout.http.requestReceivedTimeout,
      access_log: accessLogOf(layout),
    },
    filters,
    checkCluster,
    ...routing(layout, (rule, cluster) => ({
      route: { ...routeOf(rule, cluster, action), typed_per_filter_config },
      cluster: envoyGatewayCluster(traffic),
    })),
  };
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
  const { listener, manager, filters, route, cluster, checkCluster, direct = [] } = settings;
  const typed_config = typed("filters.network.http_connection_manager.v3.HttpConnectionManager", {
    ...manager,
    stat_prefix: "mcp",
    // Both products turn WebSocket on unasked.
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
      listeners: [{ ...listener, address: addressOf(listen), filter_chains }],
      clusters: [
        clusterOf(checkCluster?.name ?? "check", grpc, { ...checkCluster, typed_extension_protocol_options }),
        clusterOf("http", http, cluster),
        ...direct.map(({ route: { route }, cluster }) => clusterOf(route.cluster, services[route.cluster], cluster)),
      ],
    },
  };
}
