// The bootstrap with which a stock Envoy joins istiod. Everything that serves requests comes from istiod.
export const PROXY_FILES = "/etc/proxy";
export const PROXY_ADMIN_PORT = 15_000;
const XDS_PORT = 15_012;
const READINESS_PORT = 15_021;

const typed = (name: string, fields = {}) => ({ "@type": `type.googleapis.com/envoy.extensions.${name}`, ...fields });
const at = (port_value: number) => ({ socket_address: { address: "127.0.0.1", port_value } });
const file = (name: string) => ({ filename: `${PROXY_FILES}/${name}` });

const clusterAt = (name: string, port: number) => ({
  name,
  load_assignment: { cluster_name: name, endpoints: [{ lb_endpoints: [{ endpoint: { address: at(port) } }] }] },
});

const ISTIOD = {
  ...clusterAt("xds-grpc", XDS_PORT),
  typed_extension_protocol_options: {
    "envoy.extensions.upstreams.http.v3.HttpProtocolOptions": typed("upstreams.http.v3.HttpProtocolOptions", {
      explicit_http_config: { http2_protocol_options: {} },
    }),
  },
  transport_socket: {
    name: "envoy.transport_sockets.tls",
    typed_config: typed("transport_sockets.tls.v3.UpstreamTlsContext", {
      common_tls_context: {
        alpn_protocols: ["h2"],
        tls_certificates: [{ certificate_chain: file("cert.pem"), private_key: file("key.pem") }],
        validation_context: { trusted_ca: file("ca-cert.pem") },
      },
    }),
  },
};

const TO_READY = { match: { path: "/healthz/ready" }, route: { cluster: "admin", prefix_rewrite: "/ready" } };
const READINESS = typed("filters.network.http_connection_manager.v3.HttpConnectionManager", {
  stat_prefix: "readiness",
  route_config: { virtual_hosts: [{ name: "readiness", domains: ["*"], routes: [TO_READY] }] },
  http_filters: [{ name: "envoy.filters.http.router", typed_config: typed("filters.http.router.v3.Router") }],
});

export function bootstrapOf(type: "router" | "sidecar", { metadata: { name, namespace, labels }, spec, status }) {
  const fromIstiod = { ads: {}, initial_fetch_timeout: "0s" };
  return {
    node: {
      id: `${type}~${status.podIP}~${name}.${namespace}~${namespace}.svc.cluster.local`,
      cluster: `${name}.${namespace}`,
      metadata: {
        CLUSTER_ID: "Kubernetes",
        DISABLE_HBONE_SEND: "true",
        ISTIO_VERSION: "1.31.0",
        LABELS: labels,
        NAME: name,
        NAMESPACE: namespace,
        SERVICE_ACCOUNT: spec.serviceAccountName,
      },
    },
    admin: { address: at(PROXY_ADMIN_PORT) },
    dynamic_resources: {
      ads_config: { api_type: "DELTA_GRPC", grpc_services: [{ envoy_grpc: { cluster_name: ISTIOD.name } }] },
      cds_config: fromIstiod,
      lds_config: fromIstiod,
    },
    static_resources: {
      clusters: [ISTIOD, clusterAt("admin", PROXY_ADMIN_PORT)],
      listeners: [
        { address: at(READINESS_PORT), filter_chains: [{ filters: [{ name: "readiness", typed_config: READINESS }] }] },
      ],
    },
  };
}
