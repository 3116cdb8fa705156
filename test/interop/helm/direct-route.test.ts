// The direct route of docs/deployment.md, as the chart renders it. test/control-plane runs the page's commands.
import { beforeAll, describe, expect, it } from "vitest";
import { parse } from "yaml";
import { all, configOf, flagsOf, LAYOUTS, mounted, one, podOf, read, secretsOf } from "../../deploy/files.js";
import { startProxy } from "../../deploy/proxy.js";
import { istioGateway } from "../../deploy/translate.js";
import { startHttpBackend } from "../../support/backends.js";
import { tempFolder, writeConfig } from "../../support/config.js";
import { startIssuer } from "../../support/issuer.js";
import { bearer, call } from "../../support/rpc.js";
import { connect, run, send, serve, toolNames } from "../../support/stack.js";
import { render } from "./render.js";

const BLOCKS = [...read("docs/deployment.md").matchAll(/^```\w+\n([\s\S]*?)^```/gm)].map(([, text]) => text);
const { routes } = parse(BLOCKS.find((text) => text.startsWith("routes:")));
const SERVICE = "issues.tools.svc.cluster.local:80";

it.each(["istio", "envoy-gateway"])("admits to the server the gateway of %s and mcp-authz, and no one else", (kind) => {
  const layout = render({ gateway: { kind }, routes });
  const { spec } = all(layout, "NetworkPolicy").find(({ metadata }) => metadata.namespace === "tools");
  const [gateway] = one(layout, "NetworkPolicy", `mcp-authz-from-${kind}`).spec.ingress[0].from;
  const authz = {
    namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": "mcp" } },
    podSelector: { matchLabels: podOf(layout).metadata.labels },
  };
  expect(spec.podSelector.matchLabels).toEqual({ app: "issues" });
  expect(spec.ingress).toEqual([{ from: [gateway, authz], ports: [{ port: 3000 }] }]);
  expect(gateway.namespaceSelector).toBeDefined();
});

describe("a direct route behind an Istio gateway", () => {
  let layout;
  let server;
  let file;
  let replicas;
  let upstreams;
  let url;

  beforeAll(async () => {
    server = await startHttpBackend();
    const config = configOf(LAYOUTS.istio)
      .replace("https://sso.example.com", (await startIssuer()).url)
      .replace('"toolLock": "tools.lock.json",', "")
      .replace(/"store": .*/, '"store": { "url": "memory:" }')
      .replace(
        '"oauth_as"],',
        '"oauth_as", "bearer"], "bearer": { "tokens": { "reader": { "subject": "reader", "roles": ["mcp-readers"] } } },',
      );
    layout = render({ gateway: { kind: "istio" }, config, routes });
    file = mounted(layout);
    // In place of the cluster's DNS.
    writeConfig(configOf(layout).replace(SERVICE, `127.0.0.1:${server.port}`), file);
    const options = { args: flagsOf(layout), env: secretsOf(layout) };
    replicas = await Promise.all(
      [1, 2].map(() => serve(file, { ...options, env: { ...options.env, MCP_CONFIG_DIR: tempFolder() } })),
    );
    upstreams = {
      grpc: replicas.map(({ grpc }) => grpc),
      http: replicas.map(({ http }) => http),
      services: { [SERVICE]: [`127.0.0.1:${server.port}`] },
    };
    url = (await startProxy(istioGateway(layout), upstreams)) + routes.issues.path;
  });

  const reasonFor = async (tool) => (await send(url, call(tool), { headers: bearer("reader") })).reason;

  it("sends an allowed call to the server's own path and host", async () => {
    const reader = await connect(url, "reader");
    expect((await reader.callTool({ name: "echo", arguments: { message: "hi" } })).content[0].text).toContain("hi");
    expect(server.seen.at(-1)).toMatchObject({ url: "/mcp", headers: { host: "issues.tools.svc.cluster.local" } });
  });

  it("passes doctor's check of lists", async () => {
    expect((await run(["doctor", url])).stdout).toMatch(/PASS +lists/);
  });

  it("lists only what a reader may call, and fails no request, with one replica killed", async () => {
    const reader = await connect(url, "reader");
    await replicas[0].stop("SIGKILL");
    for (const names of await Promise.all(Array.from({ length: 30 }, () => toolNames(reader)))) {
      expect([names.includes("echo"), names.includes("toggle-simulated-logging")]).toEqual([true, false]);
    }
    expect(await reasonFor("toggle-simulated-logging")).toBe("acl_denied");
  });

  it("sends no Check that is too large to retry to a replica that it has found dead", async () => {
    const at = (await startProxy(istioGateway(layout), upstreams)) + routes.issues.path;
    const large = call("toggle-simulated-logging", { padding: "x".repeat(500_000) });
    const replies = await Promise.all(Array.from({ length: 16 }, () => send(at, large, { headers: bearer("reader") })));
    expect(new Set(replies.map(({ reason }) => reason))).toEqual(new Set(["acl_denied"]));
  });
});
