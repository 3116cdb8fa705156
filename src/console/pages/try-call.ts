import { describedCaller, injectedRoles } from "../../analysis/callers.js";
import { tryCall } from "../../analysis/try-call.js";
import { serversOf } from "../../config/schema/root.js";
import { type Html, html } from "../../http/html.js";
import { splitGroups } from "../../identity/claims.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { grantsOf } from "../../policy/acl-grants.js";
import type { Policy } from "../../policy/policy.js";
import { badge, chips, field } from "./components.js";
import type { Page, View } from "./page.js";

const KINDS = ["tool", "resource", "prompt"] as const;
const OTHER_CREDENTIAL = "other";

const EXPLANATIONS: Readonly<Record<string, string>> = {
  default: "No grant matches, so the ACL's default decides.",
  "legacy:default": "No rule matches, so the ACL's default decides.",
  "no-acl": "There is no ACL, so every authenticated caller is allowed.",
  strictClassification: "The tool is ambiguous, and such tools are denied to everyone.",
  toolLock: "The tool is new or has changed since it was locked.",
  scopes: "The ACL allows it, but a scope is missing.",
};

function isObjectText(text: string): boolean {
  try {
    return isObject(JSON.parse(text));
  } catch {
    return false;
  }
}

function writtenApprovalRule({ approvals }: Policy, id: string): object | undefined {
  const config = approvals.all.find((rule) => rule.id === id)?.config;
  return config && { ...config, expires: `${config.expires / 1000}s` };
}

function verdict({ context: { snapshot }, params }: View, name: string): Html {
  const { policy, config } = snapshot;
  const args = params.get("args");
  const scopes = params.words("scopes");
  if (args !== undefined && !isObjectText(args))
    return html`<p class="note" role="alert">The arguments must be a JSON object.</p>`;
  const target = {
    kind: KINDS.find((kind) => kind === params.get("kind")) ?? "tool",
    server: params.get("server") ?? "",
    name,
  };
  const caller = describedCaller(config.serverAuth, {
    subject: params.get("subject") ?? "",
    roles: splitGroups(params.get("roles") ?? ""),
    scopes: scopes.length > 0 ? scopes : undefined,
    injectedRoles: params.get("credential") !== OTHER_CREDENTIAL,
  });
  const { decision, rule, conditions, allowedBy, refusal } = tryCall(snapshot, { caller, target, args });
  const { acl } = config.serverAuth;
  const written =
    grantsOf(acl).find(({ id }) => id === rule)?.grant ??
    acl?.rules?.find((_rule, index) => rule === `legacy[${index}]`) ??
    writtenApprovalRule(policy, rule);
  const brief =
    written && JSON.stringify(written, (_key, value) => (value === false || value?.length === 0 ? undefined : value));
  const classified = target.kind === "tool" ? policy.classes.of(target.server, name) : undefined;
  return html`<h2>Answer</h2><div class="card" role="status"><dl>
    <dt>Call</dt><dd><code>${target.server} / ${name}</code></dd>
    <dt>Decision</dt><dd>${badge(decision)}</dd>
    <dt>Rule</dt><dd><code>${rule}</code><div class="quiet">${brief ? html`<code>${brief}</code>` : (refusal ?? EXPLANATIONS[rule])}</div></dd>
    ${allowedBy !== undefined && allowedBy !== rule && html`<dt>Allowed by</dt><dd><code>${allowedBy}</code></dd>`}
    <dt>Roles</dt><dd>${chips([...new Set(policy.acl.rolesOf(caller))])}</dd>
    ${conditions.length > 0 && html`<dt>Depends on</dt><dd>${conditions.map((condition) => html`<div><code>${condition}</code></div>`)}</dd>`}
    ${classified && html`<dt>Class</dt><dd>${badge(classified.class)}<div class="quiet">${classified.reasons.join("; ")}</div></dd>`}
  </dl></div>`;
}

export const tryCallPage: Page = {
  title: "Try a call",
  lead: "Would this be allowed, and why? Nothing is sent to a server.",
  scope: "mgmt.read",
  render(view) {
    const { params, context } = view;
    const input = (name: string, hint: string): Html =>
      html`<input name="${name}" value="${params.get(name)}" placeholder="${hint}" ${name === "name" && "required"}>`;
    const select = (name: string, options: readonly string[]): Html =>
      html`<select name="${name}">${[...new Set([...options, ...(name === "server" ? params.all(name) : [])])].map((option) => html`<option value="${option}" ${option === params.get(name) && "selected"}>${option}</option>`)}</select>`;
    const name = params.get("name");
    const hasInjectedRoles = injectedRoles(context.snapshot.config.serverAuth).length > 0;
    return html`${name !== undefined && html`${verdict(view, name)}<h2>The call</h2>`}<form class="card fields">
        ${field("Subject", input("subject", "Anyone"))}${field("Roles", input("roles", "dev, oncall"))}${field("Scopes", input("scopes", "Not checked"))}
        ${hasInjectedRoles && field("Credential", select("credential", ["login", OTHER_CREDENTIAL]))}
        ${field("Server", select("server", serversOf(context.snapshot.config)))}${field("Kind", select("kind", KINDS))}${field("Name or URI", input("name", ""))}
        ${field("Arguments", input("args", '{"path": "/srv/a"}'))}<button class="primary">Decide</button>
      </form>`;
  },
};
