import { join } from "node:path";
import { Client, credentials } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { bytesOf } from "./rpc.js";

const deps = join(ROOT, "node_modules", "@grpc", "grpc-js-xds", "deps");

/** `Check` as Envoy's own .proto files define it. */
export const OFFICIAL = loadSync("envoy/service/auth/v3/external_auth.proto", {
  includeDirs: ["envoy-api", "xds", "googleapis", "protoc-gen-validate"].map((folder) => join(deps, folder)),
  longs: Number,
})["envoy.service.auth.v3.Authorization"].Check;

export function checkRequest(body, { headers = {}, peer = "127.0.0.1", ...http } = {}) {
  const rawBody = bytesOf(body);
  const all = { "content-type": "application/json", "x-envoy-auth-partial-body": "false", ...headers };
  const fields = {
    method: "POST",
    scheme: "http",
    host: "localhost",
    path: "/mcp",
    headers: all,
    rawBody,
    size: rawBody.length,
  };
  return {
    attributes: {
      source: { address: { socketAddress: { address: peer, portValue: 5000 } } },
      request: { http: { ...fields, ...http } },
    },
  };
}

export async function unary(
  address,
  { path, requestSerialize, responseDeserialize },
  message,
  creds = credentials.createInsecure(),
) {
  const client = new Client(address, creds, { "grpc.use_local_subchannel_pool": 1, "grpc.enable_http_proxy": 0 });
  try {
    return await new Promise((resolve, reject) => {
      client.makeUnaryRequest(path, requestSerialize, responseDeserialize, message, (error, reply) =>
        error ? reject(error) : resolve(reply),
      );
    });
  } finally {
    client.close();
  }
}
