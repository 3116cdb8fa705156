import { describe, type ProbeResponse, ping } from "./probe.js";
import { type DoctorResult, fail, pass, skip } from "./result.js";

/** Check refuses a PUT before it asks who is calling, so the answer is known under every configuration. */
export async function checkFilter(url: string): Promise<DoctorResult> {
  const response = await ping(url, {}, "PUT");
  const { status, reason, headers } = response;
  const got = `a request that Check always refuses got ${describe(response)}`;
  if (reason === "method_not_allowed") return pass("Check decides the requests to this URL");
  if (reason === "unknown_route" || reason === "ambiguous_path") {
    return fail(
      "Check knows no route with this host and path",
      'Use /mcp or /servers/NAME/mcp, or add it to "routes".',
    );
  }
  if (headers.has("location")) {
    return fail(got, "Use the final URL, and let a login proxy guard /authorize and /console only.");
  }
  if (reason === "check_unavailable" || (!reason && (status === 503 || status === 403))) {
    return fail(got, "Start mcp-authz, and point the ext_authz filter's cluster, over HTTP/2, at its --grpc-bind.");
  }
  return fail(
    got,
    "Put the ext_authz filter on this listener and route, with failure_mode_allow: false; in Istio, apply an " +
      "AuthorizationPolicy with action CUSTOM. The URL must be Envoy's. `mcp-authz envoy-config` prints a working set-up.",
  );
}

export function checkBody({ reason }: ProbeResponse): DoctorResult {
  if (reason !== "body_missing" && reason !== "body_truncated") return pass("Check is sent the body");
  return fail(
    "Check is not sent the body, so it refuses every call",
    "Set with_request_body in Envoy, includeRequestBodyInCheck in Istio, or bodyToExtAuth in Envoy Gateway, to " +
      "serverAuth.limits.maxBodyBytes.",
  );
}

export function checkChallenge(response: ProbeResponse): DoctorResult {
  if (response.status === 401 && response.reason) {
    return response.headers.has("www-authenticate")
      ? pass("a request with no credential gets 401")
      : fail("the 401 has no WWW-Authenticate header", "Stop the proxy in front from removing or renaming it.");
  }
  if (response.reason?.startsWith("body_")) return skip("needs the body");
  if (response.reason === "invalid_assertion") {
    return fail("the aggregator does not believe Check", "Give all processes the same serverAuth.assertionSecret.");
  }
  const detail = `a request with no credential got ${describe(response)}`;
  return { status: "warn", detail, fix: "Unless everyone may call as anonymous, set serverAuth.providers." };
}
