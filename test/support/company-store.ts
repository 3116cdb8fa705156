import { freePort, startAuthz } from "../../scripts/lib/processes.mjs";
import { decide } from "./approvals.js";
import { tempFolder, writeConfig } from "./config.js";
import { as, driver, oauthAuth, register, SECRET } from "./oauth.js";
import { bearer, call, request } from "./rpc.js";
import { atEnd, run, send } from "./stack.js";
import { startToolServer, tool } from "./tool-server.js";

const ISSUER = "https://mcp.example.com";
const ROBOT = {
  clientId: "robot",
  clientSecret: "s".repeat(32),
  grantTypes: ["client_credentials"],
  roles: ["reader"],
};

/** One configuration on this store, with its replicas and commands. A call of `db__drop` needs an approval. */
export async function companyOn(storeUrl, { maxStaleSeconds = 3 } = {}) {
  const backend = await startToolServer([tool("drop")]);
  const configFor = (url) =>
    writeConfig({
      mcpServers: { db: { url: backend.url } },
      store: { url, maxStaleSeconds },
      console: { enabled: true },
      audit: { output: "none" },
      serverAuth: oauthAuth(
        ISSUER,
        { clients: [ROBOT] },
        { assertionSecret: SECRET, approvals: [{ tools: ["db__drop"], approvers: { roles: ["lead"] } }] },
      ),
    });

  async function replica({ url: ownStore = storeUrl, env = {}, cli = undefined } = {}) {
    const address = `127.0.0.1:${await freePort()}`;
    const url = `http://${address}`;
    const args = ["--standalone", "--bind", address];
    const authz = await startAuthz(configFor(ownStore), { args, cli, env: { MCP_CONFIG_DIR: tempFolder(), ...env } });
    atEnd(authz.stop);
    const post = (token, body) =>
      send(`${url}/mcp`, body, { headers: { ...bearer(token), accept: "application/json" } });
    const drop = (id) => post("admin-token", call("db__drop", { id }));
    return {
      ...authz,
      url,
      async logIn(user) {
        const app = await register(url);
        return { app, ...(await app.login({}, as(user))) };
      },
      robotToken: async () =>
        (
          await driver(url, "robot", { client_secret: ROBOT.clientSecret }).post("/token", {
            grant_type: "client_credentials",
          })
        ).json.access_token,
      verdict: async (token) => (await post(token, request("ping"))).reason ?? "allowed",
      drop: async (id) => (await drop(id)).reason ?? "ran",
      approve: async (id) =>
        decide((await drop(id)).json.error.data.url.replace(ISSUER, url), { ...as("lee", "lead"), origin: ISSUER }),
      async metric(name) {
        const text = await (await fetch(`http://${authz.admin}/metrics`)).text();
        return Number(new RegExp(`^mcp_authz_${name} (\\d+)$`, "m").exec(text)?.[1]);
      },
    };
  }
  const command = (args, { url = storeUrl, env = {} } = {}) => run([...args, "--config", configFor(url)], env);
  return { replica, command, backend };
}
