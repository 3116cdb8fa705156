import type { Request, RequestHandler, Response } from "express";
import { PRODUCT } from "../../base/product.js";
import { type ConsolePage, issuerPath } from "../../config/public-paths.js";
import { allowedRequest } from "../../http/app.js";
import { Cookies } from "../../http/cookies.js";
import { type Html, html, isHtml } from "../../http/html.js";
import { sendDialog, sendPage } from "../../http/page.js";
import { issuerOf } from "../../oauth/context.js";
import { proxiedUser } from "../../oauth/endpoints/authorize.js";
import { Params } from "../../oauth/params.js";
import { endSession, loginUrl, sessionUser } from "../../oauth/upstream/console-session.js";
import { recordProxiedUser } from "../../oauth/upstream/user-status.js";
import { type ConsoleContext, type ConsoleRuntime, createContext, requireScope } from "../context.js";
import { ConsoleError, toConsoleError } from "../errors.js";
import { accessMatrixPage } from "./access-matrix.js";
import { allLoginsPage } from "./all-logins.js";
import { allTokensPage } from "./all-tokens.js";
import { approvalPage } from "./approval.js";
import { approvalsPage } from "./approvals.js";
import { ASSETS } from "./assets.js";
import { clientsPage } from "./clients.js";
import { connectPage } from "./connect.js";
import { decisionPage } from "./decision.js";
import { decisionsPage } from "./decisions.js";
import { myAccountsPage } from "./my-accounts.js";
import { myAppsPage } from "./my-apps.js";
import { myTokensPage } from "./my-tokens.js";
import { myToolsPage } from "./my-tools.js";
import { FORM_SECONDS, type Page, type View } from "./page.js";
import { revokePage } from "./revoke.js";
import { serverPage } from "./server.js";
import { serversPage } from "./servers.js";
import { setupPage } from "./setup.js";
import { tryCallPage } from "./try-call.js";

const PAGES: Readonly<Record<ConsolePage, Page>> = {
  "": myToolsPage,
  "/setup": setupPage,
  "/tokens": myTokensPage,
  "/apps": myAppsPage,
  "/accounts": myAccountsPage,
  "/connect": connectPage,
  "/approvals": approvalsPage,
  "/approval": approvalPage,
  "/servers": serversPage,
  "/server": serverPage,
  "/access": accessMatrixPage,
  "/check": tryCallPage,
  "/decisions": decisionsPage,
  "/decision": decisionPage,
  "/clients": clientsPage,
  "/all-tokens": allTokensPage,
  "/all-logins": allLoginsPage,
  "/revoke": revokePage,
};

/** The parts of the menu, each for those who have its scope. */
const MENU = [
  { scope: "mgmt.tokens", heading: undefined },
  { scope: "mgmt.read", heading: "Operate" },
  { scope: "mgmt.admin", heading: "Administer" },
] as const;

function layout(view: View, page: Page, content: Html): Html {
  const { context, form } = view;
  const links = (scope: string): Html[] =>
    Object.entries(PAGES)
      .filter(([, each]) => each.scope === scope && each.parent === undefined && (each.isListed?.(context) ?? true))
      .map(
        ([path, each]) =>
          html`<a href="${issuerPath(context.config)}/console${path}" ${(each === page || path === page.parent) && html`aria-current="page"`}>${each.title}</a>`,
      );
  const menu = MENU.filter(({ scope }) => context.managementScopes.includes(scope)).map(
    ({ scope, heading }) => html`<div>${heading && html`<p>${heading}</p>`}${links(scope)}</div>`,
  );
  const logout =
    context.caller.provider === "session" && form("logout", html`<p><button class="small">Log out</button></p>`);
  return html`<a class="skip" href="#content">Skip to the content</a><div class="shell">
    <header><p class="brand">mcp-authz <small class="quiet">${PRODUCT.version}</small></p>
      <nav aria-label="Console">${menu}</nav>
      <div class="me">Logged in as <strong>${context.caller.subject}</strong>${logout}</div></header>
    <main id="content"><h1>${page.headingOf?.(view) ?? page.title}</h1><p class="quiet">${page.lead}</p>${content}</main></div>`;
}

function viewOf(context: ConsoleContext, params: Params, url: string, cookies: Cookies): View {
  const proof = context.tokens.keys.seal("console form", context.caller.subject, FORM_SECONDS);
  const form: View["form"] = (action, content, className) =>
    html`<form method="post" class="${className}"><input type="hidden" name="proof" value="${proof}"><input type="hidden" name="do" value="${action}">${content}</form>`;
  const search = /\?(.*)/s.exec(url)?.[1] ?? "";
  return { context, params, query: Params.ofQuery(url), search, cookies, form };
}

/** Only a page that was shown to this user has the proof, so another site cannot post for them. */
function checkProof({ context, params }: View): void {
  if (context.tokens.keys.unseal("console form", params.get("proof")) !== context.caller.subject) {
    throw new ConsoleError(403, "this form has expired; reload the page and try again");
  }
}

/** The request's path and query, from `/console` on. */
const consolePath = ({ url }: Request): string => url.replace(/^[^?]*(?=\/console)/, "");

async function serve(request: Request, response: Response, page: Page, view: View): Promise<void> {
  requireScope(view.context, page.scope);
  let notice: unknown;
  if (request.method === "POST") {
    checkProof(view);
    const action = view.params.require("do");
    if (action === "logout") {
      await endSession(view.context.store, view.cookies);
      return sendDialog(
        response,
        "Logged out",
        html`<h1>You are logged out</h1><p><a href="${issuerPath(view.context.config)}/console">Log in again</a></p>`,
      );
    }
    if (!page.actions || !Object.hasOwn(page.actions, action))
      throw new ConsoleError(400, "this page has no such form");
    notice = await page.actions[action]?.(view).catch((fault) => {
      const { status, message } = toConsoleError(fault);
      response.status(status);
      return html`<p class="note" role="alert">That did not work: ${message}.</p>`;
    });
    if (notice instanceof URL) return response.redirect(303, notice.href);
    if (!isHtml(notice)) return response.redirect(303, issuerPath(view.context.config) + consolePath(request));
  }
  const content = html`${isHtml(notice) && notice}${await page.render(view)}`;
  const assets = page.leadsElsewhere ? { ...ASSETS, policy: "" } : ASSETS;
  sendPage(response, `${page.title} · mcp-authz`, layout(view, page, content), assets);
}

/** The console's pages, for a user whom the login proxy names or who has logged in at a provider. */
export function consolePages(runtime: ConsoleRuntime): RequestHandler {
  return async (request, response, next) => {
    const { snapshot, route, caller: proxied, peer, body } = allowedRequest(response);
    const issuer = issuerOf(snapshot);
    if (route.kind !== "public" || route.name !== "console" || !issuer) return next();
    try {
      const { config } = issuer;
      const startedAt = issuer.store.clock.now();
      const cookies = new Cookies(request, response, config.issuerUrl);
      const named = proxiedUser({ config, peer, proxied }, "/console");
      if (named) await recordProxiedUser(issuer, named);
      const session = named ? undefined : await sessionUser(issuer, cookies);
      const user = named ?? session;
      if (!user) return response.redirect(303, loginUrl(config, consolePath(request)));
      const roles = [...new Set([...user.roles, ...config.injectedRoles])];
      const caller = {
        provider: named ? "forwarded" : "session",
        issuer: config.issuerUrl,
        subject: user.subject,
        roles,
        issued: { at: session?.at ?? startedAt },
      };
      const params = request.method === "POST" ? Params.ofBody(body) : Params.ofQuery(request.url);
      const view = viewOf(
        createContext(runtime, issuer, caller, { request, peer, endpoint: "console" }),
        params,
        request.url,
        cookies,
      );
      const page = PAGES[route.path.replace(/.*\/console|\/$/g, "") as ConsolePage];
      await serve(request, response, page, view);
    } catch (fault) {
      const { status, message } = toConsoleError(fault);
      sendDialog(
        response.status(status),
        "Not allowed",
        html`<h1>This page cannot be shown</h1><p>${message}</p><p><a href="${issuerPath(issuer.config)}/console">Back to the console</a></p>`,
      );
    }
  };
}
