// The token endpoint, through Envoy, by the client credentials grant.
import { check } from "k6";
import http from "k6/http";
import { steadily, workload } from "./workload.ts";

export const options = steadily(100, "http_req_duration", 50);

export default function (): void {
  const { login } = workload;
  if (!login) throw new Error("This workload has no token endpoint: run `npm run bench:k6 -- hs256`.");
  check(http.post(login.url, { ...login.form }), {
    "issues a token": (reply) => reply.status === 200 && typeof reply.json("access_token") === "string",
  });
}
