import { beforeAll, describe, expect, it } from "vitest";
import { createAuthorizer } from "../../src/index.js";
import { serveHttp } from "../support/http.js";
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
