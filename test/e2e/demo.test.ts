import { execSync } from "node:child_process";
import { join } from "node:path";
import { expect, it } from "vitest";
import { start } from "../../scripts/lib/processes.mjs";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { decide } from "../support/approvals.js";
import { atEnd, descendants, isAlive } from "../support/stack.js";

it.each([
  ["behind Envoy", {}, /running behind Envoy/, 6],
  [
    "standalone where there is no Envoy",
    { ENVOY_BIN: "/no/such/envoy" },
    /No Envoy can be had.*running standalone/s,
    5,
  ],
])(
  "the demo runs %s, its commands do what it says, and it leaves no process",
  async (_name, env, banner, processes) => {
    const demo = start(process.execPath, [join(ROOT, "scripts", "demo.mjs"), "--no-build"], { env });
    atEnd(demo.stop);
    await demo.until(() => demo.lines.some((line) => line.includes("Ctrl-C")));
    expect(demo.lines.join("\n")).toMatch(banner);
    const commands = demo.lines.filter((line) => line.startsWith("curl"));
    const outputOf = (command) => execSync(command, { encoding: "utf8" });
    const outputs = commands.map(outputOf);
    const patterns = [
      /Hello through mcp-authz.*HTTP 200/s,
      /acl_denied/,
      /HTTP 401/,
      /read_notes.*HTTP 200/s,
      /approval_required/,
    ];
    expect(outputs).toEqual(patterns.map((pattern) => expect.stringMatching(pattern)));
    expect(outputs[3]).not.toContain("clear_notes");
    await expect
      .poll(() => demo.lines.find((line) => line.includes("tools/call clear_notes")))
      .toMatch(/^ +wait .*approval/);
    await decide(/"url":"(.*?)"/.exec(outputs[4])[1], { cookie: "demo-user=demo-lead" });
    expect([outputOf(commands[4]), outputOf(commands[4])]).toEqual([
      expect.stringMatching(/"content":\[\].*HTTP 200/s),
      expect.stringContaining("approval_required"),
    ]);

    const family = await descendants(demo.child.pid);
    expect(await demo.stop("SIGINT")).toBe(0);
    expect(await Promise.all(family.map(isAlive))).toEqual(Array(processes).fill(false));
  },
);
