import { Document, isMap, isScalar, visit } from "yaml";
import type { Bind, TcpBind } from "../../base/bind.js";
import type { Config } from "../../config/schema/root.js";
import { denialResponse, REASON_HEADER } from "../../decision/denial-response.js";
import { SUBJECT_HEADER } from "../../decision/identity-headers.js";
import type { Denial } from "../../decision/reasons.js";
import { directRoutes, type McpRoute } from "../../decision/routes.js";
import { SLASH_PARAMETER, slashRedirect } from "../../decision/slash-redirect.js";
import { checkCluster, httpCluster, isReplicated, socketAddress, typed, upstreamCluster } from "./clusters.js";
import { listFilter } from "./list-filter.js";
import { redirectFilter, redirectHandling } from "./redirects.js";

/** PEM files, by the paths at which Envoy will find them. */
interface ListenerTls {
  readonly certFile: string;
  readonly keyFile: string;
}

export interface BootstrapOptions {
  readonly listen: TcpBind;
  /** These have an address for each replica. */
  readonly grpcBind: readonly Bind[];
  readonly bind: readonly TcpBind[];
  readonly oauthBind?: readonly TcpBind[] | undefined;
  readonly tls?: ListenerTls | undefined;
}

const CHECK_CLUSTER = "mcp_authz_check";
const HTTP_CLUSTER = "mcp_authz_http";
const OAUTH_CLUSTER = "mcp_authz_oauth";

const CHECK_TIMEOUT = "8s";
const RETRY = {
  retry_on: "connect-failure,refused-stream",
  num_retries: 3,
  // For a gRPC service, Envoy takes the longest interval as the timeout of each try too.
  retry_back_off: { base_interval: "0.01s", max_interval: CHECK_TIMEOUT },
  retry_host_predicate: [
    {
      name: "envoy.retry_host_predicates.previous_hosts",
      typed_config: typed("retry.host.previous_hosts.v3.PreviousHostsPredicate"),
    },
  ],
  host_selection_retry_max_attempts: 10,
};

const HEADING = ` Envoy in front of mcp-authz, as printed by \`mcp-authz envoy-config\`. Run it with \`envoy -c FILE\`.`;
const PLAINTEXT_WARNING =
  " The listener is plaintext: add a TLS transport_socket, or end TLS in front of it, before it leaves the machine.";

/** Comments, each put above the first use of its key. */
const COMMENTS: Readonly<Record<string, string>> = {
  enable_reuse_port: "By default, a second Envoy on this port would start, and take half of the connections.",
  connection_balance_config: "The workers share one socket, so the kernel does not spread connections among them.",
  query_parameters: "Where the server redirects to add or remove a final slash, the client comes back with this.",
  source_codes: "Keeps a client that a server redirects on the route, and so behind the check.",
  normalize_path: "Envoy, mcp-authz and the server must all read the same path.",
  common_http_protocol_options: "Some servers read x_mcp_subject as x-mcp-subject.",
  stream_idle_timeout: "An event stream may be quiet for long. It is checked once, when it opens.",
  request_timeout: "Bounds the upload of a request only, since its body is held in memory.",
  access_log: "Names the caller and the rule. The query is left out: it may hold a secret.",
  local_reply_config: "Gives Envoy's own refusals the form of those of mcp-authz.",
  routes: "The last route takes every path, since a request that has no route skips the filters.",
  timeout: "The default of 15 s would cut event streams and slow tools.",
  grpc_service: "The timeout leaves room to fetch an issuer's new key.",
  failure_mode_allow: "Fail closed, with a status that does not make clients discard their tokens.",
  with_request_body: "The whole body, byte for byte. The size is serverAuth.limits.maxBodyBytes.",
  extension_config: "Takes what the caller may not use out of a direct route's lists.",
  xds_matcher: "Check marks the requests for lists. Tool calls and their results skip this filter.",
  hash_policy: "The aggregator's sessions are in one replica's memory. Check has set this header.",
  retry_policy: "Only what never reached a replica is tried again.",
  health_checks: "A replica that is down gets nothing, as long as another is up.",
  http_filters: "Add no filter after ext_authz that changes the route, the path or the body.",
};

/** The same reading of the host as the route table's: any case, and any port unless the route names one. */
function routeMatch({ path, host }: McpRoute): object {
  if (host === undefined) return { path };
  const regex = `(?i)${host.replace(/[.[\]]/g, "\\$&")}${/:\d+$/.test(host) ? "" : "(:[0-9]+)?"}`;
  return { path, headers: [{ name: ":authority", string_match: { safe_regex: { regex } } }] };
}

/** Envoy's routes for one direct route. The one for clients that were redirected is the narrower, and comes first. */
function envoyRoutes(route: McpRoute, cluster: string): object[] {
  const match = routeMatch(route);
  if (route.upstream === undefined) {
    return [{ match, direct_response: { status: 502, body: { inline_string: "This route has no upstream.\n" } } }];
  }
  const upstream = new URL(route.upstream);
  const to = (path: string) => ({ cluster, prefix_rewrite: path, host_rewrite_literal: upstream.host, timeout: "0s" });
  const slash = slashRedirect(route.path, upstream);
  const usual = { match, route: to(upstream.pathname), ...redirectHandling(upstream, slash) };
  if (!slash) return [usual];
  const redirected = {
    match: { ...match, query_parameters: [{ name: SLASH_PARAMETER, present_match: true }] },
    route: to(slash.twinPath),
    ...redirectHandling(upstream, undefined),
  };
  return [redirected, usual];
}

function serviceRoute(match: object, cluster: string, replicas: readonly Bind[]): object {
  const balancing = { hash_policy: [{ header: { header_name: SUBJECT_HEADER } }], retry_policy: RETRY };
  return { match, route: { cluster, timeout: "0s", ...(isReplicated(replicas) && balancing) } };
}

function localReply(details: string, denial: Denial): object {
  const expression = `response.code_details.startsWith('${details}')`;
  const typed_config = typed("access_loggers.filters.cel.v3.ExpressionFilter", { expression });
  return {
    filter: { extension_filter: { name: "envoy.access_loggers.extension_filters.cel", typed_config } },
    headers_to_add: [{ header: { key: REASON_HEADER, value: denial.reason } }],
    body: { inline_string: denialResponse(denial).body },
    body_format_override: {
      content_type: "application/json",
      text_format_source: { inline_string: "%LOCAL_REPLY_BODY%" },
    },
  };
}

function connectionManager(routes: object[], config: Config, replicas: readonly Bind[]): object {
  const { maxBodyBytes } = config.serverAuth.limits;
  const hasUpstreams = config.routes.some(({ upstream }) => upstream !== undefined);
  const json_format = {
    time: "%START_TIME%",
    peer: "%DOWNSTREAM_DIRECT_REMOTE_ADDRESS_WITHOUT_PORT%",
    method: "%REQ(:METHOD)%",
    path: "%PATH(NQ)%",
    status: "%RESPONSE_CODE%",
    authz: "%DYNAMIC_METADATA(envoy.filters.http.ext_authz)%",
  };
  const service = { envoy_grpc: { cluster_name: CHECK_CLUSTER } };
  const retries = isReplicated(replicas) && { retry_policy: RETRY };
  const extAuthz = typed("filters.http.ext_authz.v3.ExtAuthz", {
    transport_api_version: "V3",
    grpc_service: { ...service, timeout: CHECK_TIMEOUT, ...retries },
    failure_mode_allow: false,
    status_on_error: { code: 503 },
    with_request_body: { max_request_bytes: maxBodyBytes, allow_partial_message: false, pack_as_bytes: true },
  });
  return typed("filters.network.http_connection_manager.v3.HttpConnectionManager", {
    stat_prefix: "mcp",
    normalize_path: true,
    merge_slashes: true,
    path_with_escaped_slashes_action: "REJECT_REQUEST",
    common_http_protocol_options: { headers_with_underscores_action: "DROP_HEADER" },
    stream_idle_timeout: "3600s",
    request_timeout: "60s",
    access_log: [
      {
        name: "envoy.access_loggers.stdout",
        typed_config: typed("access_loggers.stream.v3.StdoutAccessLog", { log_format: { json_format } }),
      },
    ],
    local_reply_config: {
      mappers: [
        localReply("request_payload_too_large", {
          reason: "body_too_large",
          message: `the body must be shorter than ${maxBodyBytes} bytes`,
        }),
        localReply("ext_authz_error", {
          reason: "check_unavailable",
          message: "the authorization service did not answer",
        }),
        localReply("ext_proc_error", { reason: "list_unfilterable", message: "the list filter did not answer" }),
      ],
    },
    route_config: { virtual_hosts: [{ name: "mcp", domains: ["*"], routes }] },
    http_filters: [
      { name: "envoy.filters.http.ext_authz", typed_config: extAuthz },
      listFilter({ ...service, ...retries }, CHECK_TIMEOUT),
      ...(hasUpstreams ? [redirectFilter] : []),
      { name: "envoy.filters.http.router", typed_config: typed("filters.http.router.v3.Router") },
    ],
  });
}

function tlsSocket({ certFile, keyFile }: ListenerTls): object {
  const common_tls_context = {
    tls_certificates: [{ certificate_chain: { filename: certFile }, private_key: { filename: keyFile } }],
    alpn_protocols: ["h2", "http/1.1"],
  };
  return {
    name: "envoy.transport_sockets.tls",
    typed_config: typed("transport_sockets.tls.v3.DownstreamTlsContext", { common_tls_context }),
  };
}

function bootstrap(config: Config, { listen, grpcBind, bind, oauthBind, tls }: BootstrapOptions): object {
  const direct = directRoutes(config).map((route, index) => ({ route, name: `route_${index}` }));
  const routes = [
    ...direct.flatMap(({ route, name }) => envoyRoutes(route, name)),
    ...(oauthBind
      ? [serviceRoute({ safe_regex: { regex: "/mcp(/sse)?|/servers/[^/]+/mcp" } }, HTTP_CLUSTER, bind)]
      : []),
    serviceRoute({ prefix: "/" }, oauthBind ? OAUTH_CLUSTER : HTTP_CLUSTER, oauthBind ?? bind),
  ];
  const filter = {
    name: "envoy.filters.network.http_connection_manager",
    typed_config: connectionManager(routes, config, grpcBind),
  };
  return {
    static_resources: {
      listeners: [
        {
          name: "mcp",
          address: socketAddress(listen),
          enable_reuse_port: false,
          connection_balance_config: { exact_balance: {} },
          filter_chains: [{ filters: [filter], ...(tls && { transport_socket: tlsSocket(tls) }) }],
        },
      ],
      clusters: [
        checkCluster(CHECK_CLUSTER, grpcBind),
        httpCluster(HTTP_CLUSTER, bind),
        ...(oauthBind ? [httpCluster(OAUTH_CLUSTER, oauthBind)] : []),
        ...direct.flatMap(({ route, name }) =>
          route.upstream ? [upstreamCluster(name, new URL(route.upstream))] : [],
        ),
      ],
    },
  };
}

/** A complete Envoy bootstrap for a configuration, as commented YAML. */
export function renderBootstrap(config: Config, options: BootstrapOptions): string {
  const document = new Document(bootstrap(config, options), { aliasDuplicateObjects: false });
  document.commentBefore = options.tls ? HEADING : `${HEADING}\n${PLAINTEXT_WARNING}`;
  const unused = new Map(Object.entries(COMMENTS));
  visit(document, {
    Pair(_index, { key, value }) {
      if (isMap(value) && value.items.length <= 2 && value.items.every((item) => isScalar(item.value))) {
        value.flow = JSON.stringify(value).length < 60 && !value.has("timeout");
      }
      if (!isScalar<string>(key) || !unused.has(key.value)) return;
      key.commentBefore = ` ${unused.get(key.value)}`;
      unused.delete(key.value);
    },
  });
  return document.toString({ lineWidth: 0, indentSeq: false });
}
