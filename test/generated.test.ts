import { existsSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { generatedFiles } from "../scripts/lib/generated.mjs";
import { REASONS } from "../src/decision/reasons.js";

const read = (file) => readFileSync(new URL(`../${file}`, import.meta.url), "utf8");

it.each(Object.entries(generatedFiles()))("%s is what `npm run generate` writes", (file, text) => {
  expect(read(file)).toBe(text);
  // A missing value shows as this word. In a type it is meant.
  expect(text.replaceAll(" | undefined", "")).not.toContain("undefined");
});

it("documents every reason code", () => {
  expect(Object.keys(REASONS).filter((reason) => !read("docs/decisions.md").includes(`\`${reason}\``))).toEqual([]);
});

it("names only source files that exist in the architecture page", () => {
  const named = [...read("docs/architecture.md").matchAll(/`(?!src|test|\.)([\w/-]+(?:\.ts|\/))`/g)].map(
    ([, path]) => path,
  );
  expect(named.length).toBeGreaterThan(50);
  expect(named.filter((path) => !existsSync(new URL(`../src/${path}`, import.meta.url)))).toEqual([]);
});
