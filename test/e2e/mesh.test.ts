import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { request as httpsRequest } from "node:https";
import { join } from "node:path";
import { text as readText } from "node:stream/consumers";
import { beforeAll, describe, expect, it } from "vitest";
import { createAuthorizer } from "../../src/index.js";
import { TEAM, tempFolder } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { oauthAuth } from "../support/oauth.js";
import { bearer, call, request } from "../support/rpc.js";
import { run, send, startStack } from "../support/stack.js";

const METADATA = "/.well-known/oauth-protected-resource";
const jwt = { issuers: [{ issuer: "https://idp.test", audience: "mcp", jwksUri: "http://127.0.0.1:1/keys" }] };

describe("answerDiscovery", () => {
  const seen = [];
  let stack;
  let config;
  beforeAll(async () => {
    const { port } = await serveHttp((request, response) => {
      seen.push(request.url);
      response.writeHead(404).end();
    });
    const upstream = `http://127.0.0.1:${port}/mcp`;
    config = {
      routes: [
        { path: "/a/mcp", server: "a", upstream, askUpstream: false },
        { path: "/b/mcp", server: "b", upstream, askUpstream: false, filterLists: false },
      ],
      serverAuth: { providers: ["jwt"], jwt, answerDiscovery: true },
    };
    stack = await startStack(config);
  });

  it.each(["GET", "HEAD", "OPTIONS"])("has Check answer a %s as the HTTP service does", async (method) => {
    const ask = async (origin) => {
      const { status, headers, text } = await send(`${origin}${METADATA}/a/mcp`, undefined, {
        method,
        headers: { host: "mcp.test" },
      });
      const compared = Object.entries(headers).filter(([name]) => /^(access-control|content-type)/.test(name));
      return { status, text, headers: Object.fromEntries(compared) };
    };
    const answer = await ask(stack.url);
    expect(answer).toEqual(await ask(`http://${stack.authz.http}`));
    expect(answer.status).toBe(method === "OPTIONS" ? 204 : 200);
    expect(seen).toEqual([]);
  });

  it("counts the answer as no denial, and still refuses a POST", async () => {
    expect(await stack.authz.metrics()).toMatch(/decision="discovery",reason="discovery_answered".* 3/);
    expect((await send(stack.url + METADATA, {})).reason).toBe("method_not_allowed");
  });

  it("leaves doctor able to tell whether lists are filtered", async () => {
    const [on, off] = await Promise.all(["a", "b"].map((name) => run(["doctor", `${stack.url}/${name}/mcp`])));
    expect(on.stdout).toContain("lists are filtered, by ext_proc");
    expect(off.stdout).toContain("lists are unfiltered");
  });

  it("answers in the library, with 404 where there is no issuer", async () => {
    const ask = async (serverAuth) => {
      const authorizer = await createAuthorizer({
        config: { ...config, serverAuth, audit: { enabled: false } },
        logLevel: "silent",
      });
      const request = { method: "GET", host: "mcp.test", path: `${METADATA}/a/mcp`, headers: {}, peer: "::1" };
      return authorizer.decide(request).finally(authorizer.close);
    };
    expect(JSON.parse((await ask(config.serverAuth)).body).resource).toBe("https://mcp.test/a/mcp");
    expect(await ask({ answerDiscovery: true })).toMatchObject({ allowed: false, status: 404 });
    expect(await ask({ ...config.serverAuth, answerDiscovery: false })).toMatchObject({ reason: "public" });
  });
});

describe("workloads under mutual TLS", () => {
  const idOf = (name) => `spiffe://cluster.local/ns/${name}/sa/app`;
  const folder = tempFolder();
  const file = (name) => join(folder, name);
  const certify = (name, san, issuer?) => {
    const flags = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=${name}`.split(" ");
    const signer = issuer ? ["-CA", file(`${issuer}.pem`), "-CAkey", file(`${issuer}.key`)] : [];
    const out = ["-out", file(`${name}.pem`), "-keyout", file(`${name}.key`)];
    execFileSync("openssl", [...flags, "-addext", `subjectAltName=${san}`, ...signer, ...out], { stdio: "ignore" });
    return { cert: readFileSync(file(`${name}.pem`)), key: readFileSync(file(`${name}.key`)) };
  };
  const ca = certify("ca", "DNS:localhost").cert;
  const [agent, other] = ["ai", "web"].map((name) => certify(name, `URI:${idOf(name)}`, "ca"));
  const selfMade = certify("self", `URI:${idOf("ai")}`);
  const tools = ["open", "for_agent"].map((name) => ({ name, inputSchema: { type: "object" } }));
  let port;

  const post = (pair, body, headers = {}, path = "/s/mcp") =>
    new Promise((resolve, reject) => {
      const all = { "content-type": "application/json", accept: "application/json, text/event-stream", ...headers };
      const options = { host: "127.0.0.1", servername: "localhost", port, path, method: "POST", agent: false };
      httpsRequest({ ...options, ...pair, ca, headers: all }, async (response) =>
        resolve({ status: response.statusCode, ...JSON.parse(await readText(response)) }),
      )
        .on("error", reject)
        .end(JSON.stringify(body));
    });

  beforeAll(async () => {
    const server = await serveHttp(async (incoming, response) => {
      const { id, method } = JSON.parse((await readText(incoming)) || "{}");
      const who = { subject: incoming.headers["x-mcp-subject"], roles: incoming.headers["x-mcp-roles"] };
      const handshake = { protocolVersion: "2025-11-25", capabilities: { tools: {} } };
      const results = {
        "tools/list": { tools },
        "tools/call": { content: [], ...who },
        initialize: { ...handshake, serverInfo: { name: "s", version: "1" } },
      };
      if (id === undefined) return response.writeHead(incoming.method === "POST" ? 202 : 405).end();
      const answer = results[method] ? { result: results[method] } : { error: { code: -32601, message: "unknown" } };
      response.setHeader("content-type", "application/json").end(JSON.stringify({ jsonrpc: "2.0", id, ...answer }));
    });
    const upstream = `http://127.0.0.1:${server.port}/mcp`;
    const grants = [
      { server: "*", access: "*", tools: ["open"] },
      { server: "*", access: "*", when: `workload == '${idOf("ai")}'` },
    ];
    const serverAuth = {
      providers: ["workload", "bearer", "oauth_as"],
      oauthAs: oauthAuth("https://mcp.test").oauthAs,
      approvals: [{ tools: ["*__open"], when: `workload == '${idOf("web")}'`, approvers: { roles: ["lead"] } }],
      bearer: TEAM.bearer,
      workload: { principals: { "spiffe://cluster.local/ns/ai/sa/*": { roles: ["agent"] } } },
      acl: { default: "deny", roles: { agent: grants, reader: grants } },
    };
    const context = {
      "@type": "type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext",
      common_tls_context: {
        tls_certificates: [
          { certificate_chain: { filename: file("ca.pem") }, private_key: { filename: file("ca.key") } },
        ],
        validation_context: { trusted_ca: { filename: file("ca.pem") } },
      },
    };
    const socket = JSON.stringify({ name: "envoy.transport_sockets.tls", typed_config: context });
    const edit = (yaml) => yaml.replace(/^( *)- filters:/m, `$1- transport_socket: ${socket}\n$1  filters:`);
    const routes = [{ path: "/s/mcp", server: "s", upstream, askUpstream: false }];
    const { url } = await startStack(
      { mcpServers: { b: { url: upstream } }, routes, serverAuth, console: { enabled: true } },
      { edit },
    );
    port = new URL(url).port;
  });

  it("makes the certificate's SPIFFE name the subject", async () => {
    expect((await post(agent, call("for_agent"))).result).toMatchObject({ subject: idOf("ai"), roles: "agent" });
  });

  it("takes that name from no header, and from no certificate of another authority", async () => {
    const names = ["x-mcp-subject", "x-mcp-workload", "x-envoy-downstream-service-cluster", "x-forwarded-user"];
    const forged = {
      ...Object.fromEntries(names.map((name) => [name, idOf("ai")])),
      "x-forwarded-client-cert": `By=${idOf("mcp")};URI=${idOf("ai")}`,
    };
    for (const pair of [{}, other]) {
      expect((await post(pair, call("open"), forged)).status).toBe(401);
      const withToken = await post(pair, call("for_agent"), { ...forged, ...bearer("reader-token") });
      expect(withToken.error.data.reason).toBe("acl_denied");
    }
    await expect(post(selfMade, call("open"))).rejects.toThrow();
  });

  it.each(["/s/mcp", "/servers/b/mcp"])("asks for an approval by the connection's workload at %s", async (path) => {
    const reasonFor = async (pair) => (await post(pair, call("open"), bearer("reader-token"), path)).error?.data.reason;
    expect(await Promise.all([other, agent, {}].map(reasonFor))).toEqual(["approval_required", undefined, undefined]);
  });

  it.each(["/s/mcp", "/servers/b/mcp"])("judges one token by each connection's workload at %s", async (path) => {
    for (const pair of [agent, other, agent, {}]) {
      const ask = (body) => post(pair, body, bearer("reader-token"), path);
      expect((await ask(request("tools/list"))).result.tools).toHaveLength(pair === agent ? 2 : 1);
      expect("result" in (await ask(call("for_agent")))).toBe(pair === agent);
    }
  });
});
