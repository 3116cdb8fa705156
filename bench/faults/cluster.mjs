// Two replicas behind one Envoy, with PostgreSQL, Redis, an identity provider and a backend.
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startPostgres, startRedis } from "../../scripts/lib/databases.mjs";
import { freePort, startAuthz, startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../scripts/lib/setup.mjs";
import { scratchFolder } from "../lib/common.mjs";
import { startBackend } from "../lib/contenders.mjs";
import { startProvider } from "./provider.mjs";

const HOLDERS = ["steady", "limited", "spent", "owner", "demoted"];

export async function startCluster() {
  const [postgres, redis, provider, backend] = await Promise.all([
    startPostgres(),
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
    store: { url: postgres.url, redisUrl: redis.url, maxStaleSeconds: 3 },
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

  const launch = (args = []) => startAuthz(file, { args, env: { MCP_CONFIG_DIR: folder } });
  const replicas = await Promise.all([launch(), launch()]);
  const binds = { grpc: replicas.map(({ grpc }) => grpc), http: replicas.map(({ http }) => http) };
  const envoy = await startEnvoy(findEnvoy(), file, binds, { port });
  const logged = (message) =>
    Promise.all(replicas.map(({ until, lines }) => until(() => lines.some((line) => line.includes(message)))));
  return {
    url,
    postgres,
    redis,
    provider,
    backend,
    kill: (n) => replicas[n].stop("SIGKILL"),
    async revive(n) {
      replicas[n] = await launch(["--grpc-bind", binds.grpc[n], "--bind", binds.http[n]]);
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
      await Promise.all([postgres.end(), redis.end()]);
    },
  };
}
