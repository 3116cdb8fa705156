import { isIP } from "node:net";
import type { Bind, TcpBind } from "../../base/bind.js";

/** Each open event stream holds a connection and a request. Envoy's default allows 1,024 of each, and 3 retries. */
const circuit_breakers = { thresholds: [{ max_connections: 20_000, max_requests: 20_000, max_retries: 20_000 }] };

const WILDCARDS: Readonly<Record<string, string>> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

export const typed = (type: string, fields: object = {}): object => ({
  "@type": `type.googleapis.com/envoy.extensions.${type}`,
  ...fields,
});

export const socketAddress = ({ host, port }: TcpBind): object => ({
  socket_address: { address: host, port_value: port },
});

export const isNamed = (target: Bind): boolean => "host" in target && !isIP(target.host);

/** A name may stand for several replicas. */
export const isReplicated = (targets: readonly Bind[]): boolean => targets.length > 1 || targets.some(isNamed);

function cluster(name: string, targets: readonly Bind[], dns: "LOGICAL_DNS" | "STRICT_DNS"): object {
  const lb_endpoints = targets.map((target) => ({
    endpoint: {
      address:
        "path" in target ? { pipe: target } : socketAddress({ ...target, host: WILDCARDS[target.host] ?? target.host }),
    },
  }));
  return {
    name,
    ...(targets.some(isNamed) ? { type: dns, dns_lookup_family: "V4_PREFERRED" } : { type: "STATIC" }),
    connect_timeout: isReplicated(targets) && dns === "STRICT_DNS" ? "1s" : "5s",
    load_assignment: { cluster_name: name, endpoints: [{ lb_endpoints }] },
  };
}

/** The timeout leaves room for a reload, which holds a replica up. */
function healthChecked(check: object): object {
  const timing = { interval: "1s", no_traffic_interval: "1s", timeout: "3s" };
  return {
    health_checks: [{ ...timing, unhealthy_threshold: 1, healthy_threshold: 1, ...check }],
    common_lb_config: { healthy_panic_threshold: { value: 1 } },
    ignore_health_on_host_removal: true,
  };
}

export function checkCluster(name: string, targets: readonly Bind[]): object {
  const http2 = typed("upstreams.http.v3.HttpProtocolOptions", {
    explicit_http_config: { http2_protocol_options: {} },
  });
  return {
    ...cluster(name, targets, "STRICT_DNS"),
    ...(isReplicated(targets) && healthChecked({ grpc_health_check: {} })),
    circuit_breakers,
    typed_extension_protocol_options: { "envoy.extensions.upstreams.http.v3.HttpProtocolOptions": http2 },
  };
}

export function httpCluster(name: string, targets: readonly TcpBind[]): object {
  return {
    ...cluster(name, targets, "STRICT_DNS"),
    ...(isReplicated(targets) && { lb_policy: "RING_HASH", ...healthChecked({ tcp_health_check: {} }) }),
    circuit_breakers,
  };
}

export function upstreamCluster(name: string, upstream: URL): object {
  const host = upstream.hostname.replace(/^\[(.*)\]$/, "$1");
  const secure = upstream.protocol === "https:";
  const validation_context = {
    trusted_ca: { filename: "/etc/ssl/certs/ca-certificates.crt" },
    match_typed_subject_alt_names: [{ san_type: isIP(host) ? "IP_ADDRESS" : "DNS", matcher: { exact: host } }],
  };
  const transport_socket = {
    name: "envoy.transport_sockets.tls",
    typed_config: typed("transport_sockets.tls.v3.UpstreamTlsContext", {
      ...(isIP(host) ? {} : { sni: host }),
      common_tls_context: { tls_params: { tls_maximum_protocol_version: "TLSv1_3" }, validation_context },
    }),
  };
  return {
    ...cluster(name, [{ host, port: Number(upstream.port) || (secure ? 443 : 80) }], "LOGICAL_DNS"),
    circuit_breakers,
    ...(secure && { transport_socket }),
  };
}
