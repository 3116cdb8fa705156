import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { scratchFolder } from "./common.mjs";

/** As `saturate`, by h2load, which sends the target's first request over and over and does not read the replies. */
export async function h2load({ addresses, headers, request }, seconds) {
  const file = join(scratchFolder(), "frame");
  writeFileSync(file, request(0).body);
  const named = Object.entries(headers).flatMap(([name, value]) =>
    name[0] === ":" ? [] : ["-H", `${name}: ${value}`],
  );
  const args = ["-c2", "-m32", "-D", `${seconds * 1000}ms`, "-d", file, ...named];
  const { stdout } = await promisify(execFile)("h2load", [...args, `http://${addresses[0]}${headers[":path"]}`]);
  const [, done, failed] = /(\d+) succeeded, (\d+) failed/.exec(stdout).map(Number);
  if (failed > 0) throw new Error(`${failed} requests failed:\n${stdout}`);
  return { done, rate: done / seconds };
}
