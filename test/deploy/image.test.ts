import { execFileSync } from "node:child_process";
import { cpSync, existsSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { startPostgres, startRedis } from "../../scripts/lib/databases.mjs";
import { start, startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy, ROOT } from "../../scripts/lib/setup.mjs";
import { tempFolder, writeConfig } from "../support/config.js";
import { bearer, call, initialize } from "../support/rpc.js";
import { atEnd, run, send } from "../support/stack.js";
import { documentsOf, read } from "./files.js";

const copies = (stage) => [...stage.matchAll(/^COPY (--from=\S+ )?(.+) \S+$/gm)];
const { services } = documentsOf("deploy/compose.yaml")[0];
const interpolated = (text) => text.replace(/\$\{(\w+)[^}]*\}/g, "the-$1");
const env = Object.fromEntries(
  Object.entries(services["mcp-authz"].environment)
    .filter(([, value]) => value.includes("$"))
    .map(([name, value]) => [name, interpolated(value)]),
);

it("has a servers.json that validates with no warning", async () => {
  const args = ["validate", "--offline", "--format", "json", "--config", join(ROOT, "deploy/compose/servers.json")];
  expect(JSON.parse((await run(args, env)).stdout)).toMatchObject({ valid: true, problems: [] });
});

it("points the store at the compose file's own databases, and publishes neither", () => {
  const { POSTGRES_USER, POSTGRES_PASSWORD, POSTGRES_DB } = services.postgres.environment;
  const { command } = services.redis;
  expect([env.POSTGRES_URL, env.REDIS_URL]).toEqual([
    interpolated(`postgres://${POSTGRES_USER}:${POSTGRES_PASSWORD}@postgres:5432/${POSTGRES_DB}`),
    interpolated(`redis://:${command[command.indexOf("--requirepass") + 1]}@redis:6379`),
  ]);
  expect(Object.keys(services).filter((name) => services[name].ports)).toEqual(["network"]);
});

it("keeps Check on a loopback that Envoy alone shares, and that neither's restart takes away", () => {
  const sharing = Object.entries(services).filter(([, { network_mode }]) => network_mode?.startsWith("service:"));
  expect(sharing.map(([name, { network_mode }]) => [name, network_mode])).toEqual([
    ["envoy", "service:network"],
    ["mcp-authz", "service:network"],
  ]);
  expect(services.network.entrypoint).toEqual(["sleep", "infinity"]);
  expect(services["mcp-authz"].command).toEqual(["serve"]);
});

it("sends the builder what the Dockerfile copies, and nothing else", () => {
  const copied = copies(read("Dockerfile")).flatMap(([, from, sources]) => (from ? [] : sources.split(" ")));
  const sent = read(".dockerignore").match(/(?<=^!).+/gm);
  expect(new Set(sent)).toEqual(new Set(copied));
  expect(sent.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

it("makes a bootstrap that Envoy accepts, with the compose file's command", async () => {
  const [command, output] = services.bootstrap.command[0].split(" > ");
  const args = command.split(" ").slice(1);
  const { stdout } = await run(args, { ...env, MCP_CONFIG_PATH: join(ROOT, "deploy/compose/servers.json") });
  const file = join(tempFolder(), "envoy.yaml");
  writeFileSync(file, stdout);
  const verdict = execFileSync(findEnvoy(), ["--mode", "validate", "-c", file], { encoding: "utf8", stdio: "pipe" });
  expect(verdict).toContain("OK");

  const mount = ({ volumes }) => volumes.find((volume) => volume.startsWith("bootstrap:")).split(":")[1];
  expect(services.envoy.command.at(-1)).toBe(output.replace(mount(services.bootstrap), mount(services.envoy)));
  expect(services.network.ports[0].split(":")[2]).toBe(args.at(-1).split(":")[1]);
});

it("serves the compose file's configuration from only what the image holds", async () => {
  const app = tempFolder();
  for (const [, , source] of copies(
    read("Dockerfile")
      .split(/^FROM /m)
      .at(-1),
  )) {
    const name = source.replace("/app/", "");
    if (name === "node_modules") symlinkSync(join(ROOT, name), join(app, name));
    else cpSync(join(ROOT, name), join(app, name), { recursive: true });
  }
  const main = join(app, /ln -s \/app\/(\S+)/.exec(read("Dockerfile"))[1]);
  const file = writeConfig(read("deploy/compose/servers.json"));
  const binds = ["--grpc-bind", "--bind", "--admin-bind"].map((name) => `${name}=127.0.0.1:0`);
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis({ password: "the-password" })]);
  atEnd(postgres.end);
  atEnd(redis.end);
  const store = { POSTGRES_URL: postgres.url, REDIS_URL: redis.url };
  const authz = start(main, [...services["mcp-authz"].command, ...binds], {
    env: { ...env, ...store, MCP_CONFIG_PATH: file, MCP_CONFIG_DIR: tempFolder() },
  });
  atEnd(authz.stop);
  const ready = JSON.parse(await authz.until(() => authz.lines.find((line) => line.includes('"msg":"ready"'))));
  const envoy = await startEnvoy(findEnvoy(), file, ready, { env });
  atEnd(envoy.stop);

  const post = (body, token) =>
    send(`${envoy.url}/mcp`, body, { headers: { accept: "application/json, text/event-stream", ...bearer(token) } });
  expect((await post(initialize(), env.ADMIN_TOKEN)).headers).toHaveProperty("mcp-session-id");
  expect((await post(call("issues__delete_issue"), env.READER_TOKEN)).reason).toBe("acl_denied");
  expect((await post(initialize(), "wrong")).status).toBe(401);
  const probe = services["mcp-authz"].healthcheck.test.at(-1).replace("127.0.0.1:9464", ready.admin);
  expect(await start(process.execPath, ["-e", probe]).exited).toBe(0);
});
