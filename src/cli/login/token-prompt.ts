import { createInterface } from "node:readline";
import { Writable } from "node:stream";

const HINTS: readonly [service: string, pattern: RegExp, kind: string, where: string][] = [
  [
    "Honeycomb",
    /honeycomb/,
    "a management API key, as KEY_ID:SECRET",
    "https://ui.honeycomb.io, under Team settings, API Keys",
  ],
  ["GitHub", /github/, "a personal access token", "https://github.com/settings/tokens"],
  ["Sentry", /sentry/, "a user auth token", "https://sentry.io/settings/account/api/auth-tokens/"],
  ["Linear", /linear/, "a personal API key", "https://linear.app/settings/account/security"],
  ["Notion", /notion/, "an internal integration's secret", "https://www.notion.so/profile/integrations"],
  ["Slack", /slack/, "an app's OAuth token (xoxp- or xoxb-)", "https://api.slack.com/apps"],
  ["Grafana", /grafana/, "a service account token", "your Grafana, under Administration, Service accounts"],
  ["GitLab", /gitlab/, "a personal access token", "https://gitlab.com/-/user_settings/personal_access_tokens"],
  ["Jira", /jira|atlassian/, "an API token", "https://id.atlassian.com/manage-profile/security/api-tokens"],
  ["Cloudflare", /cloudflare/, "an API token", "https://dash.cloudflare.com/profile/api-tokens"],
  ["Datadog", /datadog/, "an API or application key", "https://app.datadoghq.com/organization-settings/api-keys"],
  ["PagerDuty", /pagerduty/, "a user API token", "your PagerDuty, under My Profile, User Settings"],
];

/** What kind of token a server takes, and where one is made. It goes by the host, and then by the server's name. */
export function tokenHint(name: string, url: string): string {
  const { host } = new URL(url);
  const hintFor = (text: string) => HINTS.find(([, pattern]) => pattern.test(text));
  const [service, , kind, where] = hintFor(host) ?? hintFor(name.toLowerCase()) ?? [];
  if (!service) return `${host} has no OAuth login. It needs an API key or access token: look in its account settings.`;
  return `${host} has no OAuth login. ${service} takes ${kind}. Create one at ${where}`;
}

/** Reads a line from the terminal without showing it, or from a pipe. Empty if there is none. */
export function readSecret(prompt: string): Promise<string> {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: process.stdin.isTTY });
  process.stderr.write(prompt);
  return new Promise<string>((resolve) => lines.once("line", resolve).once("close", () => resolve(""))).finally(() => {
    lines.close();
    process.stderr.write("\n");
  });
}
