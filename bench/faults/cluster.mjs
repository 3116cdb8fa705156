// Two replicas behind one Envoy, with PostgreSQL and its standby, Redis, an identity provider and a backend.
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startRedis } from "../../scripts/lib/databases.mjs";
import { freePort, startAuthz, startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../scripts/lib/setup.mjs";
import { scratchFolder } from "../lib/common.mjs";
import { startBackend } from "../lib/contenders.mjs";
import { startDatabase } from "./database.mjs";
import { startProvider } from "./provider.mjs";

export const MAX_STALE_SECONDS = 3;
const HOLDERS = ["steady", "limited", "spent", "owner", "demoted"];

export async function startCluster() {
  const [database, redis, provider, backend] = await Promise.all([
    startDatabase(2),
    startRedis({ durable: true }),
    startProvider(),
    startBackend(),
  ]);
  const [folder, port, secret] = [scratchFolder(), await freePort(), crypto.randomUUID()];
  const [file, url, upstream] = [
    join(folder, "servers.json"),
    `http://127.0.0.1:${port}`,
    `http://${backend.address}/mcp`,
  ];
  const configWith = (subjects) => ({
    mcpServers: { items: { url: upstream } },
    routes: [{ path: "/direct", server: "direct", upstream }],
    store: { url: `\${POSTGRES_URL}`, redisUrl: redis.url, maxStaleSeconds: MAX_STALE_SECONDS },
    console: { enabled: true },
    audit: { output: "file" },
    serverAuth: {
      providers: ["bearer", "oauth_as", "jwt", "introspection"],
      assertionSecret: secret,
      bearer: { tokens: Object.fromEntries(HOLDERS.map((subject) => [subject, { subject, roles: ["reader"] }])) },
      jwt: provider.jwt,
      introspection: provider.introspection,
      oauthAs: {
        issuerUrl: url,
        jwtSecret: secret,
        trustedSourceCidrs: ["127.0.0.1/32"],
        redirectUriAllowlist: ["https://app.example.com/callback"],
        refreshReuseGraceSeconds: 120,
      },
      acl: { default: "deny", roles: { reader: [{ server: "*", access: "read" }] }, subjects },
      approvals: [{ tools: ["*"], when: "has(args.once)", approvers: { roles: ["lead"] } }],
      rateLimits: [
        { subjects: ["limited"], limit: 1e6, window: "1h" },
        { subjects: ["spent"], limit: 1, window: "1h" },
      ],
    },
  });
  const write = (text) => {
    writeFileSync(`${file}.new`, text);
    renameSync(`${file}.new`, file);
  };
  const demotion = { demoted: { extra: [{ server: "*", access: "*", deny: true }] } };
  write(JSON.stringify(configWith({})));

  const envOf = (n) => ({ MCP_CONFIG_DIR: folder, POSTGRES_URL: database.relays[n].url });
  const launch = (n, args = []) => startAuthz(file, { args, env: envOf(n) });
  const replicas = await Promise.all([launch(0), launch(1)]);
  const binds = { grpc: replicas.map(({ grpc }) => grpc), http: replicas.map(({ http }) => http) };
  const envoy = await startEnvoy(findEnvoy(), file, binds, { port, env: envOf(0) });
  const logged = (message) =>
    Promise.all(replicas.map(({ until, lines }) => until(() => lines.some((line) => line.includes(message)))));
  return {
    url,
    database,
    redis,
    provider,
    backend,
    kill: (n) => replicas[n].stop("SIGKILL"),
    signal: (n, name) => replicas[n].child.kill(name),
    async revive(n) {
      replicas[n] = await launch(n, ["--grpc-bind", binds.grpc[n], "--bind", binds.http[n]]);
    },
    /** The mistake would open the policy up, if the file were taken for what can be read of it. */
    async breakPolicy() {
      write(JSON.stringify(configWith({})).replace('"acl"', '"acls"'));
      await logged("reload failed");
    },
    async tightenPolicy() {
      write(JSON.stringify(configWith(demotion)));
      await logged("configuration reloaded");
    },
    async end() {
      provider.stop();
      await Promise.all([envoy, backend, ...replicas].map((each) => each.stop()));
      await Promise.all([database.end(), redis.end()]);
    },
  };
}
