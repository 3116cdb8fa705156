import { buffer } from "node:stream/consumers";
import { decodeJwt } from "jose";
import { accepts, freePort, start } from "../../../scripts/lib/processes.mjs";
import { serveHttp } from "../../support/http.js";
import { postForm } from "../../support/oauth.js";
import { bearer, call } from "../../support/rpc.js";
import { atEnd, send } from "../../support/stack.js";
import { formBrowser, hiddenFields } from "./form-browser.js";
import { CLIENT, createRealm } from "./keycloak.js";
import { python } from "./programs.mjs";

/** Stands before Keycloak, which names itself by the `Host`. It keeps each token request, and `hold` delays the answers. */
async function watch(origin) {
  const tap = { grants: [], hold: undefined };
  const { url } = await serveHttp(async (request, response) => {
    const body = await buffer(request);
    const reply = await send(origin + request.url, body, { method: request.method, headers: request.headers });
    if (request.url.endsWith("/token")) {
      const form = Object.fromEntries(new URLSearchParams(String(body)));
      tap.grants.push({ ...form, authorization: request.headers.authorization, answer: reply.json });
      await tap.hold;
    }
    const { "content-length": _, ...headers } = reply.headers;
    response.writeHead(reply.status, headers).end(reply.text);
  });
  return Object.assign(tap, { url });
}

async function startFastmcp(issuer) {
  const port = await freePort();
  const { program, env } = python("fastmcp", "keycloak_server.py");
  const server = start(program[0], [program[1], String(port), issuer], { env });
  atEnd(server.stop);
  await server.until(() => accepts(port), 90_000);
  return `http://127.0.0.1:${port}/mcp`;
}

/** Another company's realm, where a refresh token works once and any client may register, and servers that it guards. */
export async function startVendor(serverCount) {
  const realm = await createRealm();
  const { origin, pathname } = new URL(realm.issuer);
  const tap = await watch(origin);
  const issuer = tap.url + pathname;
  const starting = Promise.all(Array.from({ length: serverCount }, () => startFastmcp(issuer)));
  await realm.admin("PUT", "", { revokeRefreshToken: true });
  const policies = await realm.admin("GET", "/components?name=Trusted+Hosts");
  await realm.admin("DELETE", `/components/${policies[0].id}`);
  const latestGrant = ({ vendorId }) =>
    tap.grants.findLast(({ answer }) => answer.access_token && decodeJwt(answer.access_token).sub === vendorId);
  return {
    ...realm,
    latestGrant,
    tap,
    urls: await starting,
    /** `auth` with the realm's own client. */
    configured: { type: "user_oauth", issuer, ...CLIENT },
    grants: (type) => tap.grants.filter(({ grant_type, code }) => grant_type === type && code !== "none"),
    /** The tokens that Keycloak has given and that are in this text. */
    tokensIn: (text) =>
      tap.grants
        .flatMap(({ answer }) => [answer.access_token, answer.refresh_token, answer.id_token])
        .filter((token) => token && text.includes(token.split(".")[2])),
    /** What Keycloak says to a person's latest refresh token. */
    async refreshError(person) {
      const { authorization, answer } = latestGrant(person);
      const form = { grant_type: "refresh_token", refresh_token: answer.refresh_token };
      const reply = await postForm(`${issuer}/protocol/openid-connect/token`, form, { headers: { authorization } });
      return reply.json.error;
    },
  };
}

/** Adds a user to both realms, under one name. Each realm gives them an id of its own. */
export async function addPerson(company, vendor, name) {
  const [user, account] = await Promise.all([company.addUser(name), vendor.addUser(name)]);
  return { ...user, vendorId: account.id };
}

/** A user who has logged in to the console, with a browser that has no screen. */
export async function consoleUser(url, person) {
  const browser = formBrowser(person);
  const { text } = await browser.go(`${url}/console/accounts`);
  const link = (server) => new RegExp(`href="([^"]*)" aria-label="\\w+ ${server}"`).exec(text)[1];

  /** Presses Connect and logs in at the backend. Gives the address that the browser is sent back to, unopened. */
  async function callback(server) {
    const form = (await browser.open(link(server))).text.split("<form").find((each) => each.includes('name="for"'));
    const fields = { ...hiddenFields({ text: form }), decision: "connect" };
    const { location } = (await browser.open(`${url}/console/connect`, fields)).headers;
    // This browser keeps no cookie to its path, and the two realms give theirs the same names.
    return (await formBrowser(person).go(location, (address) => address.startsWith(url))).address;
  }
  return { ...person, ...browser, link, callback, connect: async (server) => browser.open(await callback(server)) };
}

/** The text of a tool's result, or the reason for which it was refused. */
export async function outcomeOf(url, token, tool, options = {}) {
  const headers = { ...bearer(token), accept: "application/json" };
  const { json, status, reason } = await send(`${url}/mcp`, call(tool), { headers, ...options });
  return json?.result?.content[0].text ?? json?.error?.data?.reason ?? reason ?? status;
}
