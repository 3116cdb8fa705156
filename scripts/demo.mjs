// `npm start`: Envoy, mcp-authz and three MCP servers on loopback, under examples/servers.json.
import { randomBytes } from "node:crypto";
import { copyFileSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { startNotes } from "./lib/demo-notes.mjs";
import { freePort, startAuthz, startEnvoy } from "./lib/processes.mjs";
import { findEnvoy, installAndBuild, ROOT } from "./lib/setup.mjs";
import { startStandIn } from "./lib/stand-in.mjs";

// The tests run the demo from a build that they are using, which must not be rewritten under them.
if (!process.argv.includes("--no-build")) installAndBuild();
const envoyBin = findEnvoy();
if (!envoyBin) console.log("No Envoy can be had here (set ENVOY_BIN to one), so mcp-authz runs --standalone.");

const folder = realpathSync(mkdtempSync(join(tmpdir(), "mcp-authz-demo-")));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
const configFile = join(folder, "servers.json");
const files = join(folder, "files");
copyFileSync(join(ROOT, "examples", "servers.json"), configFile);
mkdirSync(files);
writeFileSync(join(files, "hello.txt"), "Hello through mcp-authz.\n");

const port = await freePort(10_000);
const url = `http://127.0.0.1:${port}`;
const standIn = await startStandIn(await freePort(port + 1), url);
const notes = await startNotes();
const env = {
  DEMO_URL: url,
  DEMO_LOGIN_URL: standIn.url,
  DEMO_JWT_SECRET: randomBytes(32).toString("hex"),
  PATH: [join(ROOT, "node_modules", ".bin"), process.env.PATH].join(delimiter),
  MCP_CONFIG_DIR: folder,
  DEMO_FILES: files,
  DEMO_NOTES_URL: notes.url,
  READER_TOKEN: `reader-${randomBytes(12).toString("hex")}`,
  ADMIN_TOKEN: `admin-${randomBytes(12).toString("hex")}`,
};

function showLog(line) {
  if (!line.startsWith("{")) return console.log(line);
  const {
    level,
    msg,
    decision,
    reason,
    subject = "-",
    method = "-",
    tool = "",
    rule,
    problems,
    problem,
    cause,
  } = JSON.parse(line);
  if (msg === "decision") {
    const fields = JSON.stringify([subject, method, tool].join(" ").trim()).slice(1, -1);
    const word = reason === "approval_required" ? "wait" : decision;
    console.log(`  ${word.padEnd(5)} ${fields}  (${word === "wait" ? "for an approval" : (rule ?? reason)})`);
  } else if (level === "warn" || level === "error" || msg === "configuration reloaded") {
    console.log(`  ${[msg, problems ?? problem ?? cause ?? []].flat().join(": ")}`);
  }
}

function curl(token, path, message) {
  const headers = ["Content-Type: application/json"];
  if (path !== "/mcp") headers.push("Accept: application/json, text/event-stream");
  if (token) headers.push(`Authorization: Bearer ${token}`);
  const flags = headers.map((header) => `-H '${header}'`).join(" ");
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, ...message });
  return `curl -sw '\\nHTTP %{http_code}\\n' ${url}${path} ${flags} -d '${body}'`;
}

const curlCall = (token, name, args) =>
  curl(token, "/mcp", { method: "tools/call", params: { name, arguments: args } });

const interrupted = new Promise((resolve) => {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => resolve(true));
});
const started = [];
try {
  const args = ["--log-level", "debug", ...(envoyBin ? [] : ["--standalone", "--bind", `127.0.0.1:${port}`])];
  const authz = await startAuthz(configFile, { args, env, onLine: showLog });
  started.push(authz);
  if (envoyBin) started.push(await startEnvoy(envoyBin, configFile, authz, { port, env }));

  console.log(`
mcp-authz is running ${envoyBin ? "behind Envoy" : "standalone"}.

  MCP endpoint  ${url}/mcp
  Direct route  ${url}/notes/mcp
  OAuth login   ${standIn.url}/demo (or give the endpoint to an MCP client; the login is a stand-in)
  Console       ${standIn.url}/console
  reader token  ${env.READER_TOKEN}
  admin token   ${env.ADMIN_TOKEN}
  Policy        ${configFile} (edit it, and it reloads)
  Metrics       http://${authz.admin}/metrics

# Allowed: the reader reads a file
${curlCall(env.READER_TOKEN, "files__read_text_file", { path: join(files, "hello.txt") })}

# Denied: the reader writes one (the admin's token may)
${curlCall(env.READER_TOKEN, "files__write_file", { path: join(files, "new.txt"), content: "hi" })}

# 401: no token
${curlCall(undefined, "files__read_text_file", { path: join(files, "hello.txt") })}

# A direct route: the reader's list has no clear_notes (the admin's has)
${curl(env.READER_TOKEN, "/notes/mcp", { method: "tools/list" })}

# Needs approval: the admin clears the notes. Open the answer's link as demo-lead, approve, and repeat the command.
# If you are logged in as someone else: ${standIn.url}/demo/login?user=demo-lead&next=/console/approvals
${curl(env.ADMIN_TOKEN, "/notes/mcp", { method: "tools/call", params: { name: "clear_notes", arguments: {} } })}

To guard a server of your own, go on with "npm run setup" in README.md.
Decisions appear below. Ctrl-C stops everything.`);

  const failures = started.map(({ exited, lines }) => exited.then(() => lines.slice(-10).join("\n")));
  const outcome = await Promise.race([interrupted, ...failures]);
  if (outcome !== true) throw new Error(`A process ended by itself:\n${outcome}`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  standIn.close();
  notes.close();
  await Promise.all(started.map(({ stop }) => stop()));
}
