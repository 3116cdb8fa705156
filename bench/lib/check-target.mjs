// A workload's calls as the Check requests that Envoy would make of them.
import { loadAuthorizationService } from "../../dist/extauthz/service.js";
import { FieldReader } from "../../dist/extauthz/wire.js";
import { bodyOf } from "./workloads.mjs";

const { Check } = loadAuthorizationService();
const FRAME_HEAD = 5;

export const CLIENT_HEADERS = {
  accept: "application/json, text/event-stream",
  "content-type": "application/json",
  "mcp-protocol-version": "2025-11-25",
  "user-agent": "load/1.0",
};

export function checkAttributes({ token, tool }, bytes) {
  const rawBody = Buffer.from(bodyOf(tool, bytes));
  const line = { method: "POST", scheme: "https", host: "mcp.example.com", path: "/mcp" };
  const headers = {
    ":authority": line.host,
    ":method": line.method,
    ":path": line.path,
    ":scheme": line.scheme,
    ...CLIENT_HEADERS,
    authorization: `Bearer ${token}`,
    "content-length": String(rawBody.length),
    "x-envoy-auth-partial-body": "false",
    "x-forwarded-proto": line.scheme,
    "x-request-id": crypto.randomUUID(),
  };
  const source = { address: { socketAddress: { address: "10.1.2.3" } } };
  return { source, request: { http: { ...line, headers, rawBody, size: rawBody.length } } };
}

function framed(attributes) {
  const frame = Buffer.concat([Buffer.alloc(FRAME_HEAD), Check.requestSerialize({ attributes })]);
  frame.writeUInt32BE(frame.length - FRAME_HEAD, 1);
  return frame;
}

/** Nothing where the call failed. */
function codeOf(reply) {
  const status = reply.length > FRAME_HEAD ? new FieldReader(reply, FRAME_HEAD).seek(1) : undefined;
  return status && (status.message().seek(1)?.integer() ?? 0);
}

const frames = new WeakMap();

/** A reply must have the call's code, and an allow must name its caller. The floor need only allow. */
export function checkTarget(workload, name, addresses) {
  const { calls, bytes, title } = workload;
  if (!frames.has(calls))
    frames.set(
      calls,
      calls.map((call) => framed(checkAttributes(call, bytes))),
    );
  const requests = calls.map(({ code, subject }, n) => ({
    body: frames.get(calls)[n],
    isRight:
      name === "floor"
        ? (reply) => codeOf(reply) === 0
        : (reply) => codeOf(reply) === code && (code !== 0 || reply.includes(subject)),
  }));
  const headers = {
    ":method": "POST",
    ":path": Check.path,
    ":authority": "mcp_authz_check",
    ":scheme": "http",
    te: "trailers",
    "grpc-timeout": "8000m",
    "content-type": "application/grpc",
  };
  return { name: `${name} (${title})`, addresses, headers, requests };
}
