import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client as ClientV2, StreamableHTTPClientTransport as TransportV2 } from "@modelcontextprotocol/client";
import { beforeAll, expect, it } from "vitest";
import { filesystem, recorded, startHttpBackend } from "./backends.js";
import { TEAM, tempFolder } from "./config.js";
import { startIssuer } from "./issuer.js";
import { bearer, call, initialize, request } from "./rpc.js";
import { connect, send, startStack, toolNames } from "./stack.js";

/** What must hold behind Envoy and under `--standalone` alike. Returns what the set-up starts, once it has run. */
export function mainJob(options) {
  const folder = tempFolder();
  const received = join(tempFolder(), "received");
  const world = {};
  let url: string;

  beforeAll(async () => {
    writeFileSync(join(folder, "a.txt"), "hello");
    const [issuer, web, direct] = await Promise.all([startIssuer(), startHttpBackend(), startHttpBackend()]);
    const stack = await startStack(
      {
        mcpServers: {
          files: recorded(filesystem(folder), received),
          web: { url: web.url, headers: { "X-Key": "backend-key" } },
        },
        routes: [
          { path: "/direct/mcp", server: "direct", upstream: direct.url },
          {
            path: "/direct/mcp",
            host: "pass.example",
            server: "pass",
            upstream: `${direct.url}-pass`,
            forwardCredential: true,
          },
        ],
        serverAuth: { ...TEAM, providers: ["bearer", "jwt"], jwt: { issuers: [issuer.config()] } },
      },
      options,
    );
    url = stack.url;
    Object.assign(world, stack, { issuer, web, direct });
  });

  const write = (name) => ({ name: "files__write_file", arguments: { path: join(folder, name), content: "written" } });

  it("a read-only role lists only read tools, reads a file, and is refused a write that the backend never sees", async () => {
    const [reader, admin] = [await connect(`${url}/mcp`, "reader-token"), await connect(`${url}/mcp`, "admin-token")];
    const { tools: all } = await admin.listTools();
    const { tools } = await reader.listTools();
    expect(tools).toEqual(all.filter(({ annotations }) => annotations.readOnlyHint));
    expect(all.length).toBeGreaterThan(tools.length);
    expect(tools).toContainEqual(
      expect.objectContaining({ name: "web__echo", description: expect.stringMatching(/^\[web\] /) }),
    );

    const read = await reader.callTool({ name: "files__read_text_file", arguments: { path: join(folder, "a.txt") } });
    expect(read.content).toEqual([{ type: "text", text: "hello" }]);
    await expect(reader.callTool(write("b.txt"))).rejects.toMatchObject({ code: 403, data: { reason: "acl_denied" } });
    await expect.poll(() => readFileSync(received, "utf8")).toContain("read_text_file");
    expect(readFileSync(received, "utf8")).not.toContain("write_file");
    expect(existsSync(join(folder, "b.txt"))).toBe(false);

    await admin.callTool(write("b.txt"));
    expect(readFileSync(join(folder, "b.txt"), "utf8")).toBe("written");
  });

  it("forged identity headers change nothing", async () => {
    const headers = {
      "x-mcp-subject": "admin",
      "x-mcp-roles": "admin",
      "x-mcp-assertion": "x",
      "x-forwarded-user": "admin",
      "x-forwarded-groups": "admin",
    };
    const reader = await connect(`${url}/mcp`, "reader-token", { headers });
    expect(await toolNames(reader)).not.toContain("files__write_file");
    await expect(reader.callTool(write("c.txt"))).rejects.toMatchObject({ code: 403 });
    expect((await send(`${url}/mcp`, request("tools/list"), { headers })).status).toBe(401);

    await connect(`${url}/direct/mcp`, "guest-token", { headers });
    const seen = world.direct.seen.at(-1).headers;
    expect([seen["x-mcp-subject"], seen["x-mcp-roles"]]).toEqual(["guest", ""]);
    expect(Object.keys(seen).filter((name) => /^authorization|^x-forwarded-(user|groups)/.test(name))).toEqual([]);
  });

  it("routes prompts, resources and completions, and hides them from a caller with no grant", async () => {
    const reader = await connect(`${url}/mcp`, "reader-token");
    const [{ uri }] = (await reader.listResources()).resources;
    expect(uri).toMatch(/^web\+demo:/);
    expect((await reader.readResource({ uri })).contents[0].uri).toBe(uri);
    expect((await reader.listResourceTemplates()).resourceTemplates[0].uriTemplate).toMatch(/^web\+demo:/);
    expect((await reader.getPrompt({ name: "web__simple-prompt" })).messages).toHaveLength(1);
    const ref = { type: "ref/prompt", name: "web__completable-prompt" };
    expect((await reader.complete({ ref, argument: { name: "department", value: "Eng" } })).completion.values).toEqual([
      "Engineering",
    ]);

    const guest = await connect(`${url}/mcp`, "guest-token");
    expect([
      await toolNames(guest),
      (await guest.listPrompts()).prompts,
      (await guest.listResources()).resources,
    ]).toEqual([[], [], []]);
    await expect(guest.readResource({ uri })).rejects.toMatchObject({ code: 403 });
  });

  it("gives a backend its own headers, and neither the client's token nor the assertion", async () => {
    const reader = await connect(`${url}/mcp`, "reader-token");
    expect((await reader.callTool({ name: "web__echo", arguments: { message: "hi" } })).content[0].text).toBe(
      "Echo: hi",
    );
    expect(world.web.seen.at(-1).headers["x-key"]).toBe("backend-key");
    expect(JSON.stringify(world.web.seen)).not.toMatch(/reader-token|x-mcp-|authorization/);
  });

  it("serves one backend unprefixed under the same policy", async () => {
    const reader = await connect(`${url}/servers/files/mcp`, "reader-token");
    const names = await toolNames(reader);
    expect([names.includes("read_file"), names.includes("write_file"), names.includes("echo")]).toEqual([
      true,
      false,
      false,
    ]);
    await expect(reader.callTool({ ...write("d.txt"), name: "write_file" })).rejects.toMatchObject({ code: 403 });
  });

  it("decides each call on a direct route, and filters its lists", async () => {
    const reader = await connect(`${url}/direct/mcp`, "reader-token");
    expect(await toolNames(reader)).toContain("get-sum");
    expect(await toolNames(reader)).not.toContain("toggle-simulated-logging");
    expect((await reader.callTool({ name: "get-sum", arguments: { a: 1, b: 2 } })).content[0].text).toContain("3");
    await expect(reader.callTool({ name: "toggle-simulated-logging" })).rejects.toMatchObject({ code: 403 });
    expect(JSON.stringify(world.direct.seen)).not.toContain("toggle-simulated-logging");
  });

  it("picks a route by host, and forwards the credential where that is asked for", async () => {
    await send(`${url}/direct/mcp?q=1`, initialize(), {
      headers: { ...bearer("guest-token"), host: "PASS.example:8443" },
    });
    expect(world.direct.seen.at(-1)).toMatchObject({
      url: "/mcp-pass?q=1",
      headers: { authorization: "Bearer guest-token" },
    });
  });

  it.each(["/mcp", "/direct/mcp"])(
    "a session on %s follows its user across tokens, and refuses another user",
    async (path) => {
      const client = await connect(url + path, await world.issuer.sign({ sub: "reader", jti: "first" }));
      const ping = (token, method = "POST") =>
        send(url + path, method === "POST" ? request("ping") : undefined, {
          method,
          headers: {
            ...bearer(token),
            accept: "application/json, text/event-stream",
            "mcp-session-id": client.transport.sessionId,
          },
        });
      for (const method of ["POST", "GET", "DELETE"])
        expect(await ping("admin-token", method)).toMatchObject({ status: 403, reason: "foreign_session" });
      expect((await ping("reader-token")).reason).toBe("foreign_session");
      expect((await ping(await world.issuer.sign({ sub: "reader", jti: "refreshed" }))).text).toContain('"result":{}');
    },
  );

  it("judges each request of a session by its own token", async () => {
    const client = await connect(`${url}/mcp`, await world.issuer.sign({ groups: ["admin"] }));
    const headers = {
      ...bearer(await world.issuer.sign({ groups: ["reader"] })),
      "mcp-session-id": client.transport.sessionId,
    };
    const { text } = await send(`${url}/mcp`, request("tools/list"), { headers });
    expect([text.includes("files__read_file"), text.includes("files__write_file")]).toEqual([true, false]);
  });

  it("leads from a 401 to metadata that names the issuer", async () => {
    for (const path of ["/mcp", "/direct/mcp", "/servers/files/mcp"]) {
      const { headers } = await send(url + path, initialize());
      const metadata = await send(/resource_metadata="(.*?)"/.exec(headers["www-authenticate"])[1]);
      expect(metadata.json).toMatchObject({ resource: url + path, authorization_servers: [world.issuer.url] });
    }
    expect((await send(`${url}/.well-known/oauth-protected-resource`)).json.resource).toBe(url);
  });

  it("serves a browser client", async () => {
    const origin = "http://localhost:6274";
    const preflight = await send(`${url}/mcp`, undefined, {
      method: "OPTIONS",
      headers: { origin, "access-control-request-method": "POST" },
    });
    const allowed = await send(`${url}/mcp`, initialize(), { headers: { origin, ...bearer("guest-token") } });
    expect([preflight, allowed].map(({ status, headers }) => [status, headers["access-control-allow-origin"]])).toEqual(
      [
        [204, origin],
        [200, origin],
      ],
    );
    expect(
      (
        await send(`${url}/mcp`, initialize(), {
          headers: { origin: "https://evil.example", ...bearer("guest-token") },
        })
      ).status,
    ).toBe(403);
  });

  it("serves a client that opens with the probe of 2026-07-28", async () => {
    const client = new ClientV2({ name: "test", version: "1" }, { versionNegotiation: { mode: "auto" } });
    await client.connect(new TransportV2(new URL(`${url}/mcp`), { requestInit: { headers: bearer("reader-token") } }));
    expect(await toolNames(client)).toContain("web__echo");
    await client.close();
  });

  it("serves a user with hundreds of groups", async () => {
    const groups = [...Array.from({ length: 200 }, () => crypto.randomUUID()), "reader"];
    expect(await toolNames(await connect(`${url}/mcp`, await world.issuer.sign({ groups })))).toContain("web__echo");
  });

  it("counts decisions, under no made-up name", async () => {
    for (const name of ["files__made_up", "made__up", "files__move_file"])
      await send(`${url}/mcp`, call(name), { headers: bearer("reader-token") });
    const metrics = await world.authz.metrics();
    expect(metrics).toContain(
      '{decision="deny",reason="acl_denied",provider="bearer",method="tools/call",server="files",tool="move_file"} 1',
    );
    expect(metrics).toContain('mcp_authz_backend_up{server="files"} 1');
    expect(metrics).not.toContain("made");
  });

  return world;
}
