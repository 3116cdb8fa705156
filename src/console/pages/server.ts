import { type Html, html } from "../../http/html.js";
import { DRIFTS, reportTools, type ServerTools, type ToolReport } from "../server-tools.js";
import { describeServer } from "../servers.js";
import { badge, count, details, shown, summary, TOOL_CLASSES, table } from "./components.js";
import { choiceFilter, choiceOf, filterForm, searchFilter, searchFor } from "./filters.js";
import { pageUrl } from "./links.js";
import type { Page, View } from "./page.js";
import { pageOfList } from "./paging.js";
import { SOURCES } from "./servers.js";

const LOCK_NOTES = {
  none: "There is no tool lock.",
  exempt: "This server is exempt from the lock.",
  unchecked: "Not compared: this process has no list from the server. The tools below are the lock's.",
  checked: "No tool differs from the lock.",
};
const DRIFT_NOTES = {
  new: "Not in the lock, so hidden and denied.",
  changed: "Differs from the lock, so hidden and denied.",
  reclassed: "tool_acl gives it another class than the lock.",
  gone: "In the lock, but no longer listed.",
};

const findingsOf = ({ conflict, drift }: ToolReport): string[] => [
  ...(conflict ? ["conflict"] : []),
  ...(drift ? ["drift", drift] : []),
];

function overview(view: View, name: string, { lock, tools }: ServerTools): Html {
  const { status, cause, url, command, source } = describeServer(view.context, name);
  const tally = (finding: string, what: string): Html | false => {
    const found = tools.filter((tool) => findingsOf(tool).includes(finding)).length;
    return found > 0 && html`<a href="${pageUrl(view, "/server", { name, finding })}">${what}: ${count(found)}</a>`;
  };
  const drifted = tally("drift", "Tools that differ from the lock");
  const classes = TOOL_CLASSES.map(
    (each) =>
      `${count(tools.filter(({ classification, drift }) => classification.class === each && drift !== "gone").length)} ${each}`,
  );
  return html`<section class="card">${details({
    Status: html`${badge(status)}${cause && html`<div class="quiet">${cause}</div>`}`,
    Address: (url ?? command) !== undefined && html`<code>${url ?? command}</code>`,
    From: SOURCES[source],
    Tools: html`${classes.join(", ")}. <a href="${pageUrl(view, "/access", { server: name })}">Who may call them</a>`,
    Conflicts: tally("conflict", "Tools whose name contradicts their annotations") || "None known.",
    Lock: html`${(!drifted || lock === "unchecked") && LOCK_NOTES[lock]} ${drifted}`,
  })}</section>`;
}

function row({ name, description, classification, unpinned, conflict, drift }: ToolReport): Html[] {
  const reasons = classification.conflict ? "Pin its class with tool_acl." : classification.reasons.join("; ");
  return [
    html`<code>${shown(name)}</code><div class="quiet">${summary(description)}</div>`,
    badge(classification.class),
    html`${conflict && html`<div>${badge("conflict")}${conflict}.</div>`}<div>${reasons}</div>${unpinned && !conflict && html`<div class="quiet">By itself ${unpinned.class}: ${unpinned.reasons.join("; ")}</div>`}`,
    html`${drift && html`${badge(drift)}<div class="quiet">${DRIFT_NOTES[drift]}</div>`}`,
  ];
}

export const serverPage: Page = {
  title: "Server",
  lead: "Its tools, why each has its class, and how they differ from the lock.",
  scope: "mgmt.read",
  parent: "/servers",
  headingOf: ({ query }) => `Server ${query.require("name")}`,
  render(view) {
    const name = view.query.require("name");
    const report = reportTools(view.context, name);
    const matches = searchFor(view);
    const isClass = choiceOf(view, "class");
    const hasFinding = choiceOf(view, "finding");
    const chosen = report.tools.filter(
      (tool) =>
        matches(tool.name, tool.description) && isClass(tool.classification.class) && hasFinding(...findingsOf(tool)),
    );
    const { items, pager } = pageOfList(view, chosen, "tools");
    const filters = [
      searchFilter(view, "Any words"),
      choiceFilter(view, "class", "Class", TOOL_CLASSES),
      choiceFilter(view, "finding", "Finding", ["conflict", "drift", ...DRIFTS]),
    ];
    const headings = ["Tool", "Class", "Why", ...(items.some(({ drift }) => drift) ? ["Drift"] : [])];
    const rows = items.map((tool) => row(tool).slice(0, headings.length));
    const whenEmpty = report.tools.length > 0 ? "Nothing matches." : "This process has no list of the server's tools.";
    return html`${overview(view, name, report)}${filterForm(view, filters, ["name"])}
      ${table(headings, rows, whenEmpty)}${pager}`;
  },
};
