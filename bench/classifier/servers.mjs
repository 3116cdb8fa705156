// Published servers that annotate their tools: from npm, or from PyPI where `python` has the code that starts one.
// The settings are dummies, turn on tools that are off by default, or turn off those listed over the network.
const DUMMY = "dummy";
const NOWHERE = "https://dummy.invalid";

/** The rules were written with these servers' tools in view. */
const TUNING = [
  { name: "@modelcontextprotocol/server-everything", version: "2026.8.31" },
  { name: "@modelcontextprotocol/server-filesystem", version: "2026.8.31", args: ["."] },
  { name: "@playwright/mcp", version: "0.0.83", args: ["--caps=vision,pdf,devtools,network,storage,testing"] },
  {
    name: "mongodb-mcp-server",
    version: "3.0.4",
    env: { MDB_MCP_API_CLIENT_ID: DUMMY, MDB_MCP_API_CLIENT_SECRET: DUMMY },
  },
  { name: "@notionhq/notion-mcp-server", version: "2.5.2", env: { NOTION_TOKEN: DUMMY } },
  { name: "@sentry/mcp-server", version: "0.39.0", env: { SENTRY_ACCESS_TOKEN: DUMMY } },
  { name: "mcp-server-kubernetes", version: "4.1.7" },
  { name: "@hubspot/mcp-server", version: "0.4.0", env: { PRIVATE_APP_ACCESS_TOKEN: DUMMY } },
  {
    name: "firebase-tools",
    version: "15.37.0",
    args: [
      "mcp",
      "--only",
      "core,storage,auth,messaging,functions,remoteconfig,crashlytics,apptesting,apphosting,database",
    ],
  },
  { name: "@mapbox/mcp-server", version: "0.14.0", env: { MAPBOX_ACCESS_TOKEN: "pk.dummy.dummy" } },
  {
    name: "mcp-atlassian",
    version: "0.23.1",
    python: "from mcp_atlassian import main; main()",
    env: {
      JIRA_URL: NOWHERE,
      JIRA_PERSONAL_TOKEN: DUMMY,
      CONFLUENCE_URL: NOWHERE,
      CONFLUENCE_PERSONAL_TOKEN: DUMMY,
      TOOLSETS: "all",
    },
  },
  { name: "@modelcontextprotocol/server-memory", version: "2026.8.31" },
  { name: "chrome-devtools-mcp", version: "1.11.0", args: ["--no-usage-statistics"] },
  {
    name: "@supabase/mcp-server-supabase",
    version: "0.13.0",
    args: ["--features=account,database,debugging,development,functions,branching,storage"],
    env: { SUPABASE_ACCESS_TOKEN: DUMMY },
  },
  { name: "@circleci/mcp-server-circleci", version: "0.20.0", env: { CIRCLECI_TOKEN: DUMMY } },
  { name: "@wonderwhy-er/desktop-commander", version: "0.2.52" },
  { name: "@postman/postman-mcp-server", version: "2.13.0", args: ["--full"], env: { POSTMAN_API_KEY: DUMMY } },
  { name: "firecrawl-mcp", version: "3.26.0", env: { FIRECRAWL_API_KEY: DUMMY } },
  { name: "mcp-server-git", version: "2026.10.19", python: "from mcp_server_git import main; main()" },
  {
    name: "@smartbear/mcp",
    version: "0.41.0",
    env: {
      BUGSNAG_AUTH_TOKEN: DUMMY,
      REFLECT_API_TOKEN: DUMMY,
      SWAGGER_API_KEY: DUMMY,
      PACT_BROKER_BASE_URL: NOWHERE,
      PACT_BROKER_TOKEN: DUMMY,
      QMETRY_API_KEY: DUMMY,
      ZEPHYR_API_TOKEN: DUMMY,
    },
  },
  { name: "@softeria/ms-365-mcp-server", version: "0.155.0", args: ["--org-mode"] },
  { name: "@shortcut/mcp", version: "0.25.0", env: { SHORTCUT_API_TOKEN: DUMMY } },
  { name: "@cyanheads/git-mcp-server", version: "2.15.3" },
  { name: "@qase/mcp-server", version: "2.7.0", env: { QASE_API_TOKEN: DUMMY } },
  {
    name: "@dynatrace-oss/dynatrace-managed-mcp-server",
    version: "1.1.1",
    env: {
      DT_ENVIRONMENT_CONFIGS:
        '[{"apiEndpointUrl":"https://dummy.invalid","environmentId":"dummy","alias":"dummy","apiToken":"dummy"}]',
    },
  },
  {
    name: "@codefuturist/email-mcp",
    version: "0.2.0",
    env: {
      MCP_EMAIL_ADDRESS: "a@dummy.invalid",
      MCP_EMAIL_PASSWORD: DUMMY,
      MCP_EMAIL_IMAP_HOST: "dummy.invalid",
      MCP_EMAIL_SMTP_HOST: "dummy.invalid",
    },
  },
  {
    name: "@owine/unifi-protect-mcp",
    version: "2.14.0",
    env: { UNIFI_PROTECT_HOST: "dummy.invalid", UNIFI_PROTECT_API_KEY: DUMMY, UNIFI_PROTECT_READ_ONLY: "false" },
  },
  {
    name: "@casys/mcp-erpnext",
    version: "3.0.4",
    env: { ERPNEXT_URL: NOWHERE, ERPNEXT_API_KEY: DUMMY, ERPNEXT_API_SECRET: DUMMY },
  },
];

/** No rule was written or changed with these servers' tools in view. One that is must move to the list above. */
const HELD_OUT = [
  { name: "@paddle/paddle-mcp", version: "0.1.6", args: ["--api-key=dummy", "--environment=sandbox", "--tools=all"] },
  {
    name: "@zereight/mcp-gitlab",
    version: "2.1.64",
    env: { GITLAB_PERSONAL_ACCESS_TOKEN: DUMMY, GITLAB_TOOLSETS: "all" },
  },
  { name: "@mondaydotcomorg/monday-api-mcp", version: "3.3.0", args: ["-t", DUMMY] },
  { name: "@akutishevsky/lunchmoney-mcp", version: "3.0.0", env: { LUNCHMONEY_API_TOKEN: DUMMY } },
  { name: "@pinecone-database/mcp", version: "0.3.0", env: { PINECONE_API_KEY: DUMMY } },
  { name: "@translated/lara-mcp", version: "1.0.6", env: { LARA_ACCESS_KEY_ID: DUMMY, LARA_ACCESS_KEY_SECRET: DUMMY } },
  { name: "@hypothesi/tauri-mcp-server", version: "0.13.0" },
  { name: "@node2flow/n8n-management-mcp", version: "1.0.9", env: { N8N_URL: NOWHERE, N8N_API_KEY: DUMMY } },
  { name: "@discourse/mcp", version: "0.3.1" },
  { name: "airtable-mcp-server", version: "1.14.0", env: { AIRTABLE_API_KEY: DUMMY } },
  { name: "@masonator/coolify-mcp", version: "3.5.0", env: { COOLIFY_BASE_URL: NOWHERE, COOLIFY_ACCESS_TOKEN: DUMMY } },
];

export const SETS = { tuning: TUNING, "held-out": HELD_OUT };
