import { createServer } from "node:https";
import { credentials } from "@grpc/grpc-js";
import { expect, it } from "vitest";
import { selfSigned } from "../support/certificate.js";
import { TEAM, writeConfig } from "../support/config.js";
import { checkRequest, OFFICIAL, unary } from "../support/grpc.js";
import { serveHttp } from "../support/http.js";
import { bearer, request } from "../support/rpc.js";
import { send, serve, startStack } from "../support/stack.js";

const [server, client, stranger] = [selfSigned(), selfSigned(), selfSigned()];
const tls = ["--grpc-tls-cert", server.certFile, "--grpc-tls-key", server.keyFile];
const mtls = [...tls, "--grpc-tls-client-ca", client.certFile];
const headers = bearer("admin-token");
const check = ({ grpc }, creds) =>
  unary(grpc.replace("127.0.0.1", "localhost"), OFFICIAL, checkRequest(request("ping"), { headers }), creds);

it("serves Check over TLS, and not in plaintext", async () => {
  const authz = await serve(writeConfig({ serverAuth: TEAM }), { args: tls });
  expect((await check(authz, credentials.createSsl(server.cert))).okResponse).toBeDefined();
  await expect(check(authz, credentials.createInsecure())).rejects.toMatchObject({ code: 14 });
});

it("under mTLS answers an Envoy with the right certificate, and nobody else", async () => {
  const context = {
    "@type": "type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext",
    common_tls_context: {
      alpn_protocols: ["h2"],
      tls_certificates: [
        { certificate_chain: { filename: client.certFile }, private_key: { filename: client.keyFile } },
      ],
      validation_context: { trusted_ca: { filename: server.certFile } },
    },
  };
  const socket = JSON.stringify({ name: "envoy.transport_sockets.tls", typed_config: context });
  const edit = (yaml) => yaml.replace("- name: mcp_authz_check\n", `$&    transport_socket: ${socket}\n`);
  const { url, authz } = await startStack({ serverAuth: TEAM }, { args: mtls, edit });
  expect((await send(`${url}/mcp`, request("ping"), { headers })).json.result).toEqual({});
  for (const creds of [
    credentials.createSsl(server.cert),
    credentials.createSsl(server.cert, stranger.key, stranger.cert),
  ]) {
    await expect(check(authz, creds)).rejects.toMatchObject({ code: 14 });
  }
});

it("has Envoy verify an https upstream's certificate and name", async () => {
  const upstream = async (pair, host) => {
    const { port } = await serveHttp(
      (_request, response) => response.end("reached"),
      0,
      (handler) => createServer(pair, handler),
    );
    return `https://${host}:${port}/mcp`;
  };
  const upstreams = [
    await upstream(server, "localhost"),
    await upstream(stranger, "localhost"),
    await upstream(server, "127.0.0.1"),
  ];
  const routes = upstreams.map((address, index) => ({ path: `/${index}`, server: "s", upstream: address }));
  const edit = (yaml) => yaml.replaceAll("/etc/ssl/certs/ca-certificates.crt", server.certFile);
  const { url } = await startStack({ routes, serverAuth: TEAM }, { edit });
  const replies = await Promise.all(routes.map(({ path }) => send(url + path, request("ping"), { headers })));
  expect(replies.map(({ status }) => status)).toEqual([200, 503, 503]);
});
