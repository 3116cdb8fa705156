// A workload's calls as the Check requests that Envoy would make of them.

import { ProtobufReader } from "../../dist/base/protobuf.js";
import { loadAuthorizationService } from "../../dist/envoy/grpc-server.js";
import { bodyOf } from "./workloads.mjs";

const { Check } = loadAuthorizationService();
const FRAME_HEAD = 5;

export const CLIENT_HEADERS = {
  accept: "application/json, text/event-stream",
  "content-type": "application/json",
  "mcp-protocol-version": "2025-11-25",
  "user-agent": "load/1.0",
};

export function checkAttributes({ token, tool, path = "/mcp", peer = "10.1.2.3", headers: own }, bytes) {
  const rawBody = Buffer.from(bodyOf(tool, bytes));
  const line = { method: "POST", scheme: "https", host: "mcp.example.com", path };
  const headers = {
    ":authority": line.host,
    ":method": line.method,
    ":path": line.path,
    ":scheme": line.scheme,
    ...CLIENT_HEADERS,
    ...own,
    authorization: `Bearer ${token}`,
    "content-length": String(rawBody.length),
    "x-envoy-auth-partial-body": "false",
    "x-forwarded-proto": line.scheme,
    "x-request-id": crypto.randomUUID(),
  };
  const source = { address: { socketAddress: { address: peer } } };
  return { source, request: { http: { ...line, headers, rawBody, size: rawBody.length } } };
}

function framed(attributes) {
  const frame = Buffer.concat([Buffer.alloc(FRAME_HEAD), Check.requestSerialize({ attributes })]);
  frame.writeUInt32BE(frame.length - FRAME_HEAD, 1);
  return frame;
}

/** Nothing where the call failed. */
function codeOf(reply) {
  const status = reply.length > FRAME_HEAD ? new ProtobufReader(reply, FRAME_HEAD).seek(1) : undefined;
  return status && (status.message().seek(1)?.integer() ?? 0);
}

/** The reply must have the call's code, or its `orCode`, and an allow must name its caller. */
export function checkRequest(call, bytes) {
  const isRight = (reply) => {
    const code = codeOf(reply);
    return (code === call.code || code === (call.orCode ?? call.code)) && (code !== 0 || reply.includes(call.subject));
  };
  return { body: framed(checkAttributes(call, bytes)), isRight };
}

const isAllow = (reply) => codeOf(reply) === 0;

/** The floor need only allow. */
export function checkTarget(workload, name, addresses) {
  const { calls, bytes, title } = workload;
  workload.requests ??= calls.map((call) => checkRequest(call, bytes));
  const requests = workload.requests.map((each) => (name === "floor" ? { ...each, isRight: isAllow } : each));
  const headers = {
    ":method": "POST",
    ":path": Check.path,
    ":authority": "mcp_authz_check",
    ":scheme": "http",
    te: "trailers",
    "grpc-timeout": "8000m",
    "content-type": "application/grpc",
  };
  return { name: `${name} (${title})`, addresses, headers, request: (n) => requests[n % requests.length] };
}
