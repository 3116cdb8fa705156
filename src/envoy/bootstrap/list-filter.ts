import { LIST_FILTER_HEADER } from "../../decision/identity-headers.js";
import { typed } from "./clusters.js";

const FILTER = "envoy.filters.http.ext_proc";

/**
 * The ext_proc filter, which Envoy runs only on a request that Check has marked. `SkipFilter` would not do: a denial
 * never reaches the matcher, and its response would then pass through ext_proc.
 */
export function listFilter(grpc_service: object, message_timeout: string): object {
  const extProc = typed("filters.http.ext_proc.v3.ExternalProcessor", {
    grpc_service,
    processing_mode: { request_header_mode: "SEND", response_header_mode: "SEND", response_body_mode: "STREAMED" },
    message_timeout,
    failure_mode_allow: false,
    status_on_error: { code: 503 },
  });
  const isMarked = {
    input: {
      name: "request-header",
      typed_config: {
        "@type": "type.googleapis.com/envoy.type.matcher.v3.HttpRequestHeaderMatchInput",
        header_name: LIST_FILTER_HEADER,
      },
    },
    value_match: { safe_regex: { google_re2: {}, regex: ".+" } },
  };
  const action = {
    name: "filter-list",
    typed_config: typed("filters.http.composite.v3.ExecuteFilterAction", {
      typed_config: { name: FILTER, typed_config: extProc },
    }),
  };
  return {
    name: "mcp_authz.lists",
    typed_config: typed("common.matching.v3.ExtensionWithMatcher", {
      extension_config: { name: "composite", typed_config: typed("filters.http.composite.v3.Composite") },
      xds_matcher: {
        matcher_list: { matchers: [{ predicate: { single_predicate: isMarked }, on_match: { action } }] },
      },
    }),
  };
}
