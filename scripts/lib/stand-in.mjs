// The demo's stand-in for a login proxy such as oauth2-proxy. It asks for no password, so it listens on loopback only.
import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import { demoClient } from "./demo-client.mjs";

const USERS = new Map([
  ["demo-reader", "reader"],
  ["demo-admin", "admin"],
  ["demo-lead", "lead"],
]);
const NEEDS_LOGIN = /^\/(authorize|console)/;

export async function startStandIn(port, target) {
  // The build has to exist before these can be imported.
  const { default: express } = await import("express");
  const { html } = await import("../../dist/http/html.js");
  const { sendDialog } = await import("../../dist/http/page.js");
  const url = `http://127.0.0.1:${port}`;
  const app = express();
  app.use((request, response, next) =>
    request.headers.host === `127.0.0.1:${port}` ? next() : response.sendStatus(421),
  );

  app.get("/demo/login", ({ query: { user, next } }, response) => {
    if (!USERS.has(user) || !NEEDS_LOGIN.test(next)) return response.sendStatus(400);
    response.cookie("demo-user", user, { httpOnly: true, sameSite: "lax", maxAge: 600_000 }).redirect(303, next);
  });
  app.use("/demo", demoClient(express.Router(), { url, target, html, sendDialog }));

  app.use((request, response) => {
    const user = /(?:^|; )demo-user=([\w-]+)/.exec(request.headers.cookie ?? "")?.[1];
    if (NEEDS_LOGIN.test(request.url) && !USERS.has(user)) {
      const buttons = [...USERS.keys()].map((name) => html`<button name="user" value="${name}">${name}</button>`);
      const form = html`<h1>Stand-in login</h1>
        <p class="note">For this demo only: it asks for no password. In production, your company's SSO is here.</p>
        <form action="/demo/login" class="actions"><input type="hidden" name="next" value="${request.url}">${buttons}</form>`;
      return sendDialog(response, "Stand-in login", form);
    }
    const headers = { ...request.headers, "x-forwarded-user": user ?? "", "x-forwarded-groups": USERS.get(user) ?? "" };
    const outgoing = forward(target, { path: request.url, method: request.method, headers }, (incoming) =>
      incoming.pipe(response.writeHead(incoming.statusCode, incoming.headers)),
    );
    request.pipe(outgoing.on("error", () => response.destroy()));
  });

  const server = createServer(app).listen(port, "127.0.0.1");
  await once(server, "listening");
  return { url, close: () => server.close().closeAllConnections() };
}
