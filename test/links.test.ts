import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../scripts/lib/setup.mjs";

const MANUAL = readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md"));
const PAGES = ["README.md", "SECURITY.md", ...MANUAL.map((name) => `docs/${name}`)];

const proseOf = (page: string) => readFileSync(join(ROOT, page), "utf8").replace(/^ *```.*?^ *```/gms, "");

function relativeLinksOf(page: string): string[] {
  const withoutCode = proseOf(page).replace(/`[^`\n]*`/g, "");
  const targets = [...withoutCode.matchAll(/\]\(([^)\s]+)\)/g)].map(([, target]) => target);
  return targets.filter((target) => !/^[a-z]+:/.test(target));
}

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page: string): string[] {
  const slugs = [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier === 0 ? slug : `${slug}-${earlier}`;
  });
}

function resolves(page: string, link: string): boolean {
  const [path, anchor] = link.split("#");
  const target = path ? join(dirname(page), path) : page;
  return existsSync(join(ROOT, target)) && (anchor === undefined || anchorsOf(target).includes(anchor));
}

it("every relative link in the manual leads to a file, and to a heading in it", () => {
  const broken = PAGES.flatMap((page) =>
    relativeLinksOf(page)
      .filter((link) => !resolves(page, link))
      .map((link) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

it("a link to a missing file or heading counts as broken", () => {
  const links = ["docs/none.md", "docs/README.md#none", "#none"];
  expect(links.filter((link) => resolves("README.md", link))).toEqual([]);
});

it("the index lists every page of the manual", () => {
  const listed = ["README.md", ...relativeLinksOf("docs/README.md")];
  expect(MANUAL.filter((name) => !listed.includes(name))).toEqual([]);
});
