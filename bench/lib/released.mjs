// The first release, built from this repository's history, for the figures that are ratios to it.
import { join } from "node:path";
import { installOnce, ROOT } from "../../scripts/lib/setup.mjs";

export const RELEASE = "fc80647";

const BUILD =
  'mkdir -p "$2" && git -C "$0" archive "$1" | tar -x -C "$2" && cd "$2" && npm ci --include=dev --no-audit --no-fund';

/** The root folders of the two builds. */
export function builds() {
  const released = installOnce(`mcp-authz ${RELEASE}`, (folder) => ["sh", "-c", BUILD, ROOT, RELEASE, folder]);
  if (!released) throw new Error(`${RELEASE} did not build. It needs a clone that has that commit.`);
  return { ours: ROOT, released };
}

export const cliOf = (root) => join(root, "dist", "cli", "main.js");
