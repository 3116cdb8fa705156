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
export function tokenAdvice(name: string, url: string): string {
  const { host } = new URL(url);
  const hintFor = (text: string) => HINTS.find(([, pattern]) => pattern.test(text));
  const [service, , kind, where] = hintFor(host) ?? hintFor(name.toLowerCase()) ?? [];
  if (!service) return "It needs an API key or access token: look in its account settings.";
  return `${service} takes ${kind}. Create one at ${where}`;
}

/** The token in what a person has pasted. It throws if there is none. */
export function readPastedToken(text: string): string {
  const token = text.trim().replace(/^bearer\s+/i, "");
  if (!/^[!-~]+$/.test(token))
    throw new Error(token ? "a token is printable ASCII with no spaces" : "no token was given");
  return token;
}
