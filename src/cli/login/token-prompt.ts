import { createInterface } from "node:readline";
import { Writable } from "node:stream";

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
