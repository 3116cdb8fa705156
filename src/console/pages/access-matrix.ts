import { describedCaller, injectedRoles } from "../../analysis/callers.js";
import { type TrialResult, tryCall } from "../../analysis/try-call.js";
import { type Config, serversOf } from "../../config/schema/root.js";
import { type Html, html } from "../../http/html.js";
import type { Caller } from "../../policy/caller.js";
import type { Target } from "../../policy/target.js";
import { toolsOf } from "../servers.js";
import { badge, chips, TOOL_CLASSES } from "./components.js";
import { choiceFilter, choiceOf, filterForm, noRows, searchFilter, searchFor, textFilter } from "./filters.js";
import { pageUrl } from "./links.js";
import type { Page, View } from "./page.js";
import { pageOfList } from "./paging.js";

/** As many as fit side by side on the narrowest screen that gets a table. */
const ROLES_PER_PAGE = 12;
/** Beyond this many, the headings are set upright. */
const MAX_LEVEL_HEADINGS = 8;
const NO_ROLE = "No role";
const DEFAULT_RULES = ["default", "legacy:default"];

const MARKS = {
  allow: { sign: "✓", meaning: "allowed" },
  conditional: { sign: "if", meaning: "depends on a condition" },
  needs_approval: { sign: "ask", meaning: "needs approval" },
  may_need_approval: { sign: "ask?", meaning: "may need approval" },
  deny: { sign: "✕", meaning: "denied by a rule" },
  default_deny: { sign: "–", meaning: "denied by default" },
} as const;

interface Column {
  /** Absent: a login with no role of its own. */
  readonly role: string | undefined;
  readonly caller: Caller;
}

function markOf({ decision, rule, approvals }: TrialResult): keyof typeof MARKS {
  if (decision === "deny" && DEFAULT_RULES.includes(rule)) return "default_deny";
  return decision === "conditional" && approvals ? "may_need_approval" : decision;
}

function namedRoles({ serverAuth: { acl, approvals } }: Config): string[] {
  const ofRules = [...(acl?.rules ?? []), ...approvals].flatMap(({ roles }) => roles);
  return [...new Set([...Object.keys(acl?.roles ?? {}), ...ofRules])].filter((role) => role !== "*");
}

/** Each of the filter's names adds columns, so that roles can be compared. */
function chosenRoles({ context, query }: View): (string | undefined)[] {
  const wanted = (query.get("roles") ?? "")
    .toLowerCase()
    .split(",")
    .map((part) => part.trim())
    .filter(Boolean);
  return [...namedRoles(context.snapshot.config), undefined].filter(
    (role = NO_ROLE) => wanted.length === 0 || wanted.some((part) => role.toLowerCase().includes(part)),
  );
}

function chosenTools(view: View): Target[] {
  const { config, policy } = view.context.snapshot;
  const isServer = choiceOf(view, "server");
  const toolClass = view.query.get("class");
  const matches = searchFor(view);
  return serversOf(config)
    .filter((server) => isServer(server))
    .flatMap((server) =>
      toolsOf(view.context, server).map(({ name }): Target => ({ kind: "tool", server, name: String(name) })),
    )
    .filter((target) => matches(target.server, target.name) && (!toolClass || policy.classOf(target) === toolClass));
}

function cell({ context }: View, target: Target, { role, caller }: Column): Html {
  const result = tryCall(context.snapshot, { caller, target });
  const mark = markOf(result);
  const { sign, meaning } = MARKS[mark];
  const why =
    mark === "may_need_approval" ? `${result.rule}; may need approval by ${result.approvals?.join(", ")}` : result.rule;
  const query = new URLSearchParams({ roles: role ?? "", server: target.server, name: target.name });
  return html`<td data-label="${role ?? NO_ROLE}"><a class="${mark}" href="check?${String(query)}" title="${why}" aria-label="${sign} ${meaning}, for ${role ?? NO_ROLE} (${why})">${sign}</a></td>`;
}

function matrix(view: View, targets: readonly Target[], roles: readonly (string | undefined)[]): Html {
  const { config, policy } = view.context.snapshot;
  const columns = roles.map((role) => ({
    role,
    caller: describedCaller(config.serverAuth, { subject: "", roles: role === undefined ? [] : [role] }),
  }));
  const rows = targets.map(
    (target) =>
      html`<tr><th scope="row"><a class="quiet" href="${pageUrl(view, "/server", { name: target.server })}">${target.server}</a> <code>${target.name}</code> ${badge(policy.classOf(target))}</th>${columns.map((column) => cell(view, target, column))}</tr>`,
  );
  return html`<table class="matrix ${roles.length > MAX_LEVEL_HEADINGS && "upright"}" aria-label="Roles and tools">
    <thead><tr><th scope="col">Tool</th>${roles.map((role) => html`<th scope="col"><span>${role ?? NO_ROLE}</span></th>`)}</tr></thead>
    <tbody>${rows}</tbody></table>`;
}

function legend({ serverAuth }: Config): Html {
  const marks = Object.entries(MARKS).filter(([mark]) => serverAuth.approvals.length > 0 || !mark.endsWith("approval"));
  const injected = injectedRoles(serverAuth);
  return html`<ul class="legend">${marks.map(([mark, { sign, meaning }]) => html`<li><b class="${mark}">${sign}</b> ${meaning}</li>`)}</ul>
    ${injected.length > 0 && html`<p class="quiet">Every login also has ${chips(injected)}</p>`}`;
}

export const accessMatrixPage: Page = {
  title: "Access",
  lead: "What someone who logs in with one role may call. Pick a cell to see why.",
  scope: "mgmt.read",
  render(view) {
    const { config } = view.context.snapshot;
    const tools = pageOfList(view, chosenTools(view), "tools");
    const roles = pageOfList(view, chosenRoles(view), "columns", { parameter: "columns", size: ROLES_PER_PAGE });
    const filters = filterForm(view, [
      searchFilter(view, "Tool name"),
      textFilter(view, "roles", "Roles", "dev, oncall"),
      choiceFilter(view, "server", "Server", serversOf(config)),
      choiceFilter(view, "class", "Class", TOOL_CLASSES),
    ]);
    if (tools.items.length === 0 || roles.items.length === 0)
      return html`${filters}<p class="card quiet">${noRows(view, "No server has listed its tools yet.")}</p>`;
    return html`${filters}${legend(config)}<div class="bar">${tools.pager}${roles.pager}</div>
      ${matrix(view, tools.items, roles.items)}${tools.pager}`;
  },
};
