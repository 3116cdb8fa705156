import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { tempFolder } from "../support/config.js";

/** The pages' commands run as typed, so they use these ports and no others. */
const PORTS = [3001, 8080, 9191, 9443, 9464, 10_000];
const END_OF_STEP = "--- end of step ---";
const TIMEOUT_MS = 120_000;

interface Step {
  readonly commands: string;
  readonly prints: string | undefined;
}

/** Each `sh` block of a page, with the `text` block that follows it directly, if one does. */
function stepsOf(page: string): Step[] {
  const blocks = readFileSync(join(ROOT, page), "utf8").matchAll(/^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?/gms);
  return [...blocks].map(([, commands, prints]) => ({ commands, prints }));
}

const tidy = (text: string) => text.replace(/[ \r]+$/gm, "").trim();

/** Matches the whole of an output. A `…` is any text within a line, and a line of its own is any number of lines. */
function patternOf(prints: string): RegExp {
  const escaped = `${tidy(prints)}\n`.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return new RegExp(`^${escaped.replace(/^…\n/gm, "(?:.*\n)*").replaceAll("…", ".*")}$`);
}

/** A folder that looks like a built clone, and an environment with neither command on its PATH. */
function cleanClone() {
  const cwd = tempFolder();
  mkdirSync(join(ROOT, ".tools"), { recursive: true });
  for (const name of ["package.json", "scripts", "examples", ".tools"]) symlinkSync(join(ROOT, name), join(cwd, name));
  const bin = tempFolder();
  for (const name of ["node", "npm"]) symlinkSync(join(dirname(process.execPath), name), join(bin, name));
  const hasNeither = (folder: string) => !["envoy", "mcp-authz"].some((name) => existsSync(join(folder, name)));
  const PATH = [bin, ...(process.env.PATH ?? "").split(delimiter).filter(hasNeither)].join(delimiter);
  return {
    cwd,
    env: { PATH, HOME: tempFolder(), ENVOY_BIN: process.env.ENVOY_BIN, npm_config_update_notifier: "false" },
  };
}

/** Runs the steps in one shell, and gives what each printed. */
async function run(steps: Step[]): Promise<string[]> {
  for (const port of PORTS) expect(await freePort(port), `port ${port} must be free`).toBe(port);
  const { cwd, env } = cleanClone();
  const script = steps
    .map(({ commands }) => `${commands}echo; echo '${END_OF_STEP}'\n`)
    .join("")
    // Other tests are using the build, which must not be rewritten under them.
    .replace("npm run setup", "npm run setup -- --no-build");
  writeFileSync(join(cwd, "steps.sh"), `exec 2>&1\n${script}wait\n`);
  const shell = spawn("bash", ["steps.sh"], { cwd, env, detached: true, stdio: ["ignore", "pipe", "ignore"] });
  onTestFinished(() => {
    if (shell.pid && shell.exitCode === null) process.kill(-shell.pid, "SIGKILL");
  });
  const [chunks] = await Promise.all([shell.stdout.toArray(), once(shell, "close")]);
  return Buffer.concat(chunks).toString().split(END_OF_STEP).map(tidy);
}

async function expectAsPrinted(steps: Step[]): Promise<void> {
  const outputs = await run(steps);
  for (const [index, { commands, prints }] of steps.entries()) {
    if (prints === undefined && commands.includes("npm run setup")) continue;
    expect.soft(`${outputs[index]}\n`, commands).toMatch(patternOf(prints ?? ""));
  }
}

/** What the tutorial leaves to a browser, done with the functions that it defines. */
const visitConsoleAs = (user: string) => `rm cookies.txt
browse "$(browse $gateway/console/decisions -o /dev/null -w '%{url_effective}')" -d user=${user} -o page.html -w '%{http_code} '
grep -q clear_notes page.html && echo shown || echo hidden
`;
const CONSOLE_VISITS: Step[] = [
  { commands: visitConsoleAs("ben"), prints: "200 shown" },
  { commands: visitConsoleAs("eve"), prints: "403 hidden" },
];

// The README's first block installs, starts the demo and runs the tests, each of which has tests of its own.
const [, ...readme] = stepsOf("README.md");

it("the README's commands print what it says", { timeout: TIMEOUT_MS }, () => expectAsPrinted(readme));

it("the commands for guarding a server print what their page says", { timeout: TIMEOUT_MS }, () => {
  const stopServer = { commands: "kill $notes\n", prints: undefined };
  return expectAsPrinted([...readme.slice(0, 2), ...stepsOf("docs/guarding-a-server.md"), stopServer]);
});

it("the tutorial's commands, and those that trace its denial, print what their pages say", {
  timeout: TIMEOUT_MS,
}, () => {
  const steps = stepsOf("docs/tutorial.md");
  const revocation = steps.findIndex(({ commands }) => commands.includes("mcp-authz revoke"));
  const more = [...stepsOf("docs/troubleshooting.md"), ...CONSOLE_VISITS];
  return expectAsPrinted(steps.toSpliced(revocation, 0, ...more));
});
