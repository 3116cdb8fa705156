// Installs a published server and asks it for its tools, with no network. No tool is ever called.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { PaginatedResultSchema } from "@modelcontextprotocol/sdk/types.js";
import { findNode24, npmInstall, pipInstall } from "../../scripts/lib/setup.mjs";

const PATIENCE = { timeout: 120_000 };
// The process namespace ends whatever a server leaves running.
const UNSHARE = [process.getuid?.() === 0 ? "-n" : "-rn", "--pid", "--kill-child", "--mount-proc"];

export const canIsolate = () => spawnSync("unshare", [...UNSHARE, "true"]).status === 0;

function install({ name, version, python }) {
  if (python) {
    const folder = pipInstall(`${name}==${version}`);
    return folder && { command: ["python3", "-c", python], env: { PYTHONPATH: folder } };
  }
  const node = findNode24();
  const manifest = npmInstall(name, version, "package.json");
  if (!node || !manifest) return undefined;
  const { bin } = JSON.parse(readFileSync(manifest, "utf8"));
  const program = typeof bin === "string" ? bin : (bin[name.split("/").at(-1)] ?? Object.values(bin)[0]);
  return { command: [node, join(dirname(manifest), program)] };
}

export async function listTools(server) {
  const installed = install(server);
  if (!installed) throw new Error("it could not be installed");
  // An empty home, so that the server does not pick up the user's own settings.
  const home = mkdtempSync(join(tmpdir(), "mcp-authz-classifier-"));
  const transport = new StdioClientTransport({
    command: "unshare",
    args: [...UNSHARE, ...installed.command, ...(server.args ?? [])],
    env: { HOME: home, TMPDIR: home, ...installed.env, ...server.env },
    cwd: home,
    stderr: "pipe",
  });
  let stderr = "";
  transport.stderr.on("data", (chunk) => {
    stderr = (stderr + chunk).slice(-1000);
  });
  const client = new Client({ name: "mcp-authz-classifier-bench", version: "1" });
  try {
    await client.connect(transport, PATIENCE);
    const tools = [];
    let cursor;
    do {
      // Not client.listTools, which refuses the whole list over one irregular schema.
      const page = await client.request({ method: "tools/list", params: { cursor } }, PaginatedResultSchema, PATIENCE);
      tools.push(...page.tools);
      cursor = page.nextCursor;
    } while (cursor);
    return tools;
  } catch (error) {
    throw new Error(`${error.message}\n${stderr}`.trim());
  } finally {
    await client.close();
    rmSync(home, { recursive: true, force: true });
  }
}
