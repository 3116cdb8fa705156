// The same path as a client takes it: HTTP through Envoy, Check and the aggregator.
import { check } from "k6";
import http from "k6/http";
import { steadily, workload } from "./workload.ts";

export const options = steadily(200, "http_req_duration", 50);

export default function (): void {
  const { url, body, headers, reason } = workload.call;
  check(http.post(url, body, { headers }), {
    "is decided rightly": (reply) => reply.headers["X-Mcp-Authz-Reason"] === reason,
    "runs only if allowed": (reply) => String(reply.body).includes('"result"') === (reason === undefined),
  });
}
