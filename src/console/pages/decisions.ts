import { serversOf } from "../../config/schema/root.js";
import { type Html, html } from "../../http/html.js";
import { type MinuteCount, OUTCOMES, type Outcome, type RecentDecision } from "../../telemetry/recent-decisions.js";
import { badge, count, shown, table } from "./components.js";
import { causeOf } from "./decision-cause.js";
import { choiceFilter, choiceOf, filterForm, noRows, searchFor, textFilter } from "./filters.js";
import { pageUrl } from "./links.js";
import type { Page, View } from "./page.js";
import { pageOfList } from "./paging.js";

const HEIGHT = 100;

function chart(minutes: readonly MinuteCount[]): Html {
  const total = (outcome: Outcome): string => count(minutes.reduce((sum, counts) => sum + counts[outcome], 0));
  const peak = Math.max(1, ...minutes.map(({ allow, deny, needs_approval }) => allow + deny + needs_approval));
  const bars = minutes.map((counts, index) => {
    let top = HEIGHT;
    const parts = OUTCOMES.filter((outcome) => counts[outcome] > 0).map((outcome) => {
      const height = (HEIGHT * counts[outcome]) / peak;
      top -= height;
      return html`<rect class="${outcome}" x="${index * 10 + 1}" width="8" y="${top}" height="${height}"/>`;
    });
    const time = new Date(counts.minute * 60_000).toISOString().slice(11, 16);
    return html`<g><title>${time} UTC: ${counts.allow} allowed, ${counts.deny} denied, ${counts.needs_approval} held for approval</title>${parts}</g>`;
  });
  return html`<figure class="card">
    <figcaption class="bar"><span><span class="chip good">${total("allow")} allowed</span><span class="chip bad">${total("deny")} denied</span><span class="chip mixed">${total("needs_approval")} held for approval</span></span>
      <span class="quiet">At most ${count(peak)} a minute</span></figcaption>
    <svg viewBox="0 0 ${minutes.length * 10} ${HEIGHT}" preserveAspectRatio="none" role="img" aria-label="Decisions in each minute of the last hour">${bars}</svg>
    <div class="bar quiet"><span>An hour ago</span><span>Now</span></div></figure>`;
}

function filterOf(view: View): (decision: RecentDecision) => boolean {
  const hasSubject = searchFor(view, "subject");
  const hasTool = searchFor(view, "tool");
  const isServer = choiceOf(view, "server");
  const isOutcome = choiceOf(view, "outcome");
  return (decision) =>
    hasSubject(decision.subject) &&
    isOutcome(decision.outcome, decision.reason) &&
    [decision, ...(decision.messages ?? [])].some(({ server, target }) => isServer(server) && hasTool(target?.name));
}

function row(view: View, decision: RecentDecision): Html[] {
  const { id, time, outcome, subject = "", method = "", server, target } = decision;
  return [
    html`<a href="${pageUrl(view, "/decision", { id })}"><time datetime="${time}">${time.slice(11, 19)}</time></a>`,
    badge(outcome),
    shown(subject),
    shown(method),
    html`<code>${shown([server, target?.name].filter(Boolean).join(" / "))}</code>`,
    causeOf(decision),
  ];
}

export const decisionsPage: Page = {
  title: "Decisions",
  lead: "The latest of this process. Pick a time to see one in full. The audit has them all.",
  scope: "mgmt.read",
  render(view) {
    const { runtime, snapshot } = view.context;
    const { minutes, decisions } = runtime.reporter.recentDecisions;
    const { items, pager } = pageOfList(view, decisions.filter(filterOf(view)), "decisions");
    const reasons = decisions.filter(({ outcome }) => outcome === "deny").map(({ reason }) => reason);
    const filters = filterForm(view, [
      textFilter(view, "subject", "Subject"),
      choiceFilter(view, "server", "Server", serversOf(snapshot.config)),
      textFilter(view, "tool", "Tool"),
      choiceFilter(view, "outcome", "Outcome", [...OUTCOMES, ...reasons.sort()]),
    ]);
    const headings = ["UTC", "Decision", "Subject", "Method", "Target", "Why"];
    const rows = items.map((decision) => row(view, decision));
    return html`${chart(minutes)}${filters}${table(headings, rows, noRows(view, "Nothing has been decided yet."))}${pager}`;
  },
};
