import { execFileSync } from "node:child_process";
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "jsonc-parser";
import { beforeAll, describe, expect, it } from "vitest";
import { startPostgres, startRedis } from "../../scripts/lib/databases.mjs";
import { admin } from "../../scripts/lib/postgres-servers.mjs";
import { freePort, start } from "../../scripts/lib/processes.mjs";
import { findPrometheus, ROOT } from "../../scripts/lib/setup.mjs";
import { digest } from "../../src/base/secrets.js";
import { sealLogin } from "../../src/oauth/upstream/recheck-grant.js";
import { Store } from "../../src/store/store.js";
import { configOf, documentsOf, LAYOUTS, lockOf, read, secretsOf } from "../deploy/files.js";
import { startHttpBackend } from "../support/backends.js";
import { tempFolder, writeConfig } from "../support/config.js";
import { startIssuer } from "../support/issuer.js";
import { driver } from "../support/oauth.js";
import { bearer, call, request } from "../support/rpc.js";
import { atEnd, connect, send, startStack } from "../support/stack.js";

const FOLDER = join(ROOT, "deploy/monitoring");
const ALERTS = documentsOf("deploy/monitoring/alerts.yaml")[0].groups[0].rules.map(({ alert }) => alert);
const DASHBOARD = JSON.parse(read("deploy/monitoring/dashboard.json"));

it.each(["check config prometheus.yaml", "test rules alerts.test.yaml"])("passes promtool %s", (command) => {
  const options = { cwd: FOLDER, encoding: "utf8" } as const;
  expect(execFileSync(findPrometheus("promtool"), command.split(" "), options)).toContain("SUCCESS");
});

it("has the manual list every alert", () => {
  expect(read("docs/deployment.md").match(/McpAuthz\w+/g)).toEqual(ALERTS);
});

/** Prometheus on the shipped job and rules, but with one fixed target and a faster clock. */
async function startPrometheus(target) {
  const [{ rule_files, scrape_configs }] = documentsOf("deploy/monitoring/prometheus.yaml");
  const folder = tempFolder();
  const config = {
    global: { scrape_interval: "500ms", evaluation_interval: "500ms" },
    rule_files: rule_files.map((name) => join(FOLDER, name)),
    scrape_configs: [{ job_name: scrape_configs[0].job_name, static_configs: [{ targets: [target] }] }],
  };
  const address = `127.0.0.1:${await freePort()}`;
  const prometheus = start(findPrometheus("prometheus"), [
    `--config.file=${writeConfig(config, join(folder, "prometheus.yaml"))}`,
    `--storage.tsdb.path=${join(folder, "data")}`,
    `--web.listen-address=${address}`,
  ]);
  atEnd(prometheus.stop);
  await prometheus.until(() => prometheus.lines.some((line) => line.includes("ready to receive web requests")));
  return async (query) => {
    const { json } = await send(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`);
    if (json.status !== "success") throw new Error(`${query}: ${json.error}`);
    return json.data.result.filter(({ value }) => value[1] !== "NaN");
  };
}

describe("a real Prometheus, scraping a replica on the manifests' configuration", () => {
  const auditFolder = join(tempFolder(), "audit");
  let [postgres, redis, backend, stack, query, reader, spender, undecidable] = [];

  beforeAll(async () => {
    let [issuer, lost] = [];
    [postgres, redis, backend, issuer, lost] = await Promise.all([
      startPostgres(),
      startRedis(),
      startHttpBackend(),
      startIssuer(),
      startIssuer(),
    ]);
    atEnd(postgres.end);
    atEnd(redis.end);
    lost.down = true;
    mkdirSync(auditFolder);
    const config = parse(configOf(LAYOUTS.istio).replace("https://sso.example.com", issuer.url));
    config.mcpServers.e = { url: backend.url, tool_acl: { read: ["echo"] } };
    config.audit = { path: join(auditFolder, "audit.jsonl") };
    Object.assign(config.serverAuth, {
      providers: ["jwt", "oauth_as"],
      jwt: { issuers: [issuer.config({ rolesClaim: "groups" }), lost.config({ subjectPrefix: "lost:" })] },
      rateLimits: [{ subjects: ["spender"], limit: 0, window: "1h" }],
    });
    config.serverAuth.oauthAs.upstreams.push({ name: "lost", issuer: lost.url, clientId: "c", subjectPrefix: "lost:" });
    config.serverAuth.oauthAs.upstreams[0].subjectPrefix = "";
    config.serverAuth.oauthAs.clients = [{ clientId: "app", redirectUris: ["http://127.0.0.1/callback"] }];
    const env = secretsOf(LAYOUTS.istio, { "postgres-url": postgres.url, "redis-url": redis.url });
    config.serverAuth.toolLock = await lockOf(config, env);
    stack = await startStack(config, { env });
    query = await startPrometheus(stack.authz.admin);
    reader = await connect(`${stack.url}/mcp`, await issuer.sign({ groups: ["mcp-readers"] }));
    spender = await issuer.sign({ sub: "spender", groups: ["mcp-readers"] });
    undecidable = await lost.sign();
  });

  const echo = () => reader.callTool({ name: "e__echo", arguments: { message: "hello" } });

  async function beRefused(times) {
    const post = async (body, token) => (await send(`${stack.url}/mcp`, body, { headers: bearer(token) })).reason;
    for (let round = 0; round < times; round++) {
      const reasons = [
        post(request("ping"), "wrong"),
        post(call("e__echo"), spender),
        post(request("ping"), undecidable),
      ];
      expect(await Promise.all(reasons)).toEqual(["invalid_token", "rate_limited", "issuer_unavailable"]);
    }
  }

  /** Alerts whose condition holds. How long each then waits to fire is in promtool's tests. */
  const active = async () => new Set((await query("ALERTS")).map(({ metric }) => metric.alertname));

  it("has data for every query of the dashboard, and no alert, in ordinary use", async () => {
    await beRefused(1);
    await send(`${stack.url}/register`, { redirect_uris: ["http://127.0.0.1/callback"] });
    const expressions = DASHBOARD.panels
      .flatMap(({ targets }) => targets)
      .map(({ expr }) => expr.replaceAll("$instance", ".+").replace(/\$__(rate_interval|range)/g, "1m"));
    const empty = async () => {
      await echo();
      const results = await Promise.all(expressions.map(query));
      return expressions.filter((_expression, index) => results[index].length === 0);
    };
    await expect.poll(empty, { interval: 500 }).toEqual([]);
    await expect.poll(active).toEqual(new Set());
  });

  /** Stores a login that its provider has never confirmed, and gives its refresh token. */
  async function loginAtLostProvider() {
    const store = await Store.open({ postgres: postgres.url });
    const upstream = sealLogin("token", { name: "lost", sub: "ana", refreshToken: "theirs", confirmedAt: 0 });
    const grant = { id: digest("token"), clientId: "app", subject: "lost:ana", roles: [], upstream };
    const expiresAt = Date.now() + 600_000;
    await store.grants.add({ ...grant, createdAt: Date.now(), accessUntil: 0 }, { id: grant.id, expiresAt });
    await store.close();
    return "token";
  }

  it("raises each alert when its fault comes", async () => {
    const token = await loginAtLostProvider();
    const afterRefresh = () => driver(stack.url, "app").refresh(token).then(active);
    await expect.poll(afterRefresh, { interval: 250 }).toContain("McpAuthzUpstreamFailing");
    await beRefused(60);
    await admin(postgres, "update counters set value = value + 1 where name = 'timeline'");
    await expect.poll(active, { interval: 250 }).toContain("McpAuthzStoreHistoryChanged");
    renameSync(auditFolder, `${auditFolder}.old`);
    writeFileSync(auditFolder, "");
    await backend.close();
    await echo().catch(() => undefined);
    writeConfig("{", stack.file);
    await Promise.all([postgres.stop(), redis.stop()]);
    await expect.poll(active, { interval: 250 }).toEqual(new Set(ALERTS.filter((name) => name !== "McpAuthzDown")));

    await stack.authz.stop("SIGKILL");
    await expect.poll(active, { interval: 250 }).toContain("McpAuthzDown");
  });
});
