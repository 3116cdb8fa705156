import type { Command } from "commander";
import type { Config } from "../../config/schema/root.js";

/** An action whose module is loaded when the command runs. The files of this folder import nothing heavy themselves. */
export function lazily<Args extends unknown[]>(load: () => Promise<{ run(...args: Args): void | Promise<void> }>) {
  return async (...args: Args): Promise<void> => (await load()).run(...args);
}

export async function loadConfigOf(command: Command): Promise<Config> {
  return (await import("../load-config.js")).configOf(command);
}
