import { type Html, html } from "../../http/html.js";
import type { MinuteCount, RecentDecision } from "../../telemetry/recent-decisions.js";
import { badge, table } from "./components.js";
import type { Page } from "./page.js";

const HEIGHT = 100;

function chart(minutes: readonly MinuteCount[]): Html {
  const total = (key: "allow" | "deny"): number => minutes.reduce((sum, counts) => sum + counts[key], 0);
  const peak = Math.max(1, ...minutes.map(({ allow, deny }) => allow + deny));
  const bars = minutes.map(({ minute, allow, deny }, index) => {
    const allowed = (HEIGHT * allow) / peak;
    const denied = (HEIGHT * deny) / peak;
    return html`<g><title>${new Date(minute * 60_000).toISOString().slice(11, 16)} UTC: ${allow} allowed, ${deny} denied</title>
      <rect class="allow" x="${index * 10 + 1}" width="8" y="${HEIGHT - allowed}" height="${allowed}"/>
      <rect class="deny" x="${index * 10 + 1}" width="8" y="${HEIGHT - allowed - denied}" height="${denied}"/></g>`;
  });
  return html`<figure class="card">
    <figcaption class="bar"><span><span class="chip good">${total("allow")} allowed</span><span class="chip bad">${total("deny")} denied</span></span>
      <span class="quiet">At most ${peak} a minute</span></figcaption>
    <svg viewBox="0 0 ${minutes.length * 10} ${HEIGHT}" preserveAspectRatio="none" role="img" aria-label="Decisions in each minute of the last hour">${bars}</svg>
    <div class="bar quiet"><span>An hour ago</span><span>Now</span></div></figure>`;
}

/** Where an approval is lacking, `rule` is the one that allowed the call, and so not the cause. */
function why({ decision, reason, rule, approval }: RecentDecision): string | undefined {
  if (reason === "approval_required") return approval;
  if (reason === "approval_rejected" || reason === "too_many_approvals") return reason;
  if (decision === "allow") return approval ? `${rule}, approved under ${approval}` : rule;
  return rule ?? reason;
}

export const decisionsPage: Page = {
  title: "Decisions",
  lead: "The latest of this process. The audit has them all.",
  scope: "mgmt.read",
  render({ context }) {
    const { minutes, decisions } = context.runtime.reporter.recentDecisions;
    const rows = decisions.map(
      ({ time = "", decision = "", reason, subject, method, server, tool, resource, prompt, rule, approval }) => [
        html`<time datetime="${time}">${time.slice(11, 19)}</time>`,
        badge(reason === "approval_required" ? "needs_approval" : decision),
        subject ?? "",
        method ?? "",
        html`<code>${[server, tool ?? resource ?? prompt].filter(Boolean).join(" / ")}</code>`,
        html`<code>${why({ decision, reason, rule, approval })}</code>`,
      ],
    );
    return html`${chart(minutes)}${table(["UTC", "Decision", "Subject", "Method", "Target", "Why"], rows, "Nothing has been decided yet.")}`;
  },
};
