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
];

/** Set aside before any tool was listed, and first measured once the rules were written. */
const HELD_OUT = [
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
];

export const SETS = { tuning: TUNING, "held-out": HELD_OUT };
