// Neither control plane runs in the tests. This turns the shipped resources into the Envoy settings that each is
// known to generate from them, with that product's defaults where a resource is silent.
import { MESH, one, providerOf } from "./files.js";

const typed = (name, fields = {}) => ({ "@type": `type.googleapis.com/envoy.extensions.${name}`, ...fields });
const filter = (name, type, fields?) => ({ name: `envoy.filters.http.${name}`, typed_config: typed(type, fields) });
const extAuthz = (fields) =>
  filter("ext_authz", "filters.http.ext_authz.v3.ExtAuthz", { transport_api_version: "V3", ...fields });
const check = (timeout) => ({ envoy_grpc: { cluster_name: "check" }, timeout });
const hashOn = (header_name) => ({ header: { header_name } });

/** Istio matches the policy's rules in a shadow RBAC filter, whose verdict turns ext_authz on. */
function istioFilters(layout) {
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
      grpc_service: check(timeout),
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

export const istioSidecar = (layout, mesh = MESH) => ({
  manager: istioManager(false, mesh),
  filters: istioFilters(layout),
  route: { match: { prefix: "/" }, route: { cluster: "http", timeout: "0s" } },
});

export function istioGateway(layout) {
  const [{ matches, backendRefs, timeouts }] = one(layout, "HTTPRoute").spec.rules;
  const { host, trafficPolicy } = one(layout, "DestinationRule").spec;
  const applies = host === `${backendRefs[0].name}.mcp.svc.cluster.local`;
  const header = applies && trafficPolicy.loadBalancer.consistentHash.httpHeaderName;
  return {
    manager: istioManager(true),
    filters: istioFilters(layout),
    route: {
      match: { prefix: matches[0].path.value },
      route: { cluster: "http", timeout: timeouts?.request ?? "0s", hash_policy: header ? [hashOn(header)] : [] },
    },
    cluster: header ? { lb_policy: "RING_HASH" } : { lb_policy: "LEAST_REQUEST" },
  };
}

/** Envoy Gateway adds the filter disabled and enables it by route. It never sets `pack_as_bytes`. */
export function envoyGateway(layout) {
  const { timeout = "10s", failOpen, statusOnError = 403, bodyToExtAuth } = one(layout, "SecurityPolicy").spec.extAuth;
  const { loadBalancer, circuitBreaker } = one(layout, "BackendTrafficPolicy").spec;
  const [{ matches, timeouts }] = one(layout, "HTTPRoute").spec.rules;
  const authz = extAuthz({
    grpc_service: check(timeout),
    failure_mode_allow: failOpen,
    status_on_error: { code: statusOnError },
    with_request_body: bodyToExtAuth,
  });
  const name = `${authz.name}/securitypolicy/mcp/mcp-authz`;
  const hash_policy = loadBalancer.consistentHash.headers.map((header) => hashOn(header.name));
  const { maxConnections: max_connections, maxParallelRequests: max_requests } = circuitBreaker;
  const buffer = { per_connection_buffer_limit_bytes: 32_768 };
  return {
    listener: buffer,
    manager: {
      use_remote_address: true,
      normalize_path: true,
      merge_slashes: true,
      path_with_escaped_slashes_action: "UNESCAPE_AND_REDIRECT",
      common_http_protocol_options: { headers_with_underscores_action: "REJECT_REQUEST" },
    },
    filters: [{ ...authz, name, disabled: true }],
    route: {
      match: { prefix: matches[0].path.value },
      route: { cluster: "http", timeout: timeouts?.request ?? "15s", hash_policy },
      typed_per_filter_config: {
        [name]: { "@type": "type.googleapis.com/envoy.config.route.v3.FilterConfig", config: {} },
      },
    },
    cluster: { ...buffer, lb_policy: "MAGLEV", circuit_breakers: { thresholds: [{ max_connections, max_requests }] } },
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

/** A bootstrap of those settings, in plaintext, with the given addresses in place of the cluster's. */
export function bootstrapOf({ listener, manager, filters, route, cluster }, { listen, grpc, http }) {
  const typed_config = typed("filters.network.http_connection_manager.v3.HttpConnectionManager", {
    ...manager,
    stat_prefix: "mcp",
    // Both products turn WebSocket on unasked.
    upgrade_configs: [{ upgrade_type: "websocket" }],
    route_config: { virtual_hosts: [{ name: "mcp", domains: ["*"], routes: [route] }] },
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
      clusters: [clusterOf("check", grpc, { typed_extension_protocol_options }), clusterOf("http", http, cluster)],
    },
  };
}
