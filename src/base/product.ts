import { readFileSync } from "node:fs";

export const PRODUCT: { readonly name: string; readonly version: string } = {
  name: "mcp-authz",
  version: JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8")).version,
};
