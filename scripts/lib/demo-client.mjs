// An OAuth client for the demo, which does in a browser what a connector does: register, log in, list the tools.
import { hash, randomBytes } from "node:crypto";

async function post(url, body, headers = {}) {
  const options = { method: "POST", headers: { "content-type": "application/json", ...headers } };
  return (await fetch(url, { ...options, body: JSON.stringify(body) })).json();
}

export function demoClient(router, { url, target, html, sendDialog }) {
  const redirect_uri = `${url}/demo/callback`;
  const resource = `${target}/mcp`;
  let login;

  router.get("/", async (_request, response) => {
    const { client_id } = await post(`${url}/register`, { client_name: "Demo client", redirect_uris: [redirect_uri] });
    const [state, code_verifier] = [16, 32].map((bytes) => randomBytes(bytes).toString("base64url"));
    login = { client_id, state, code_verifier };
    const pkce = { code_challenge: hash("sha256", code_verifier, "base64url"), code_challenge_method: "S256" };
    const query = new URLSearchParams({ response_type: "code", client_id, redirect_uri, resource, state, ...pkce });
    response.clearCookie("demo-user").redirect(`/authorize?${query}`);
  });

  router.get("/callback", async ({ query: { code, state } }, response) => {
    const again = html`<p><a href="/demo">Log in again</a></p>`;
    const grant = { grant_type: "authorization_code", code, ...login };
    const { access_token } = state === login?.state ? await post(`${url}/token`, grant) : {};
    if (!access_token) return sendDialog(response, "Not logged in", html`<h1>The client got no token</h1>${again}`);
    const authorization = `Bearer ${access_token}`;
    const { result } = await post(resource, { jsonrpc: "2.0", id: 1, method: "tools/list" }, { authorization });
    const page = html`<h1>The demo client is connected</h1>
      <p>With its token, it sees these tools:</p>
      <p>${result.tools.map(({ name }) => html`<code class="chip">${name}</code>`)}</p>
      <details><summary>The token</summary><code>${access_token}</code></details>${again}`;
    sendDialog(response, "Connected", page);
  });
  return router;
}
