import type { Command } from "commander";
import { loadConfigOf } from "./lazily.js";

export function addLogin(program: Command): void {
  program
    .command("login <name>")
    .description("get a token for an HTTP backend, and save it in auth.json")
    .option("--paste", "ask for a token even if the server has OAuth")
    .action(async (name: string, { paste = false }: { paste?: boolean }, command: Command) =>
      (await import("../login/login.js")).login(await loadConfigOf(command), name, paste),
    );
  program
    .command("logout <name>")
    .description("forget a backend's token")
    .action(async (name: string, _options: unknown, command: Command) =>
      (await import("../login/login.js")).logout(await loadConfigOf(command), name),
    );
}
