import { join } from "node:path";
import { chromium } from "playwright-core";
import { onPath } from "../../scripts/lib/setup.mjs";
import { atEnd } from "./stack.js";

let launched;

/** A page in Chromium, with no cookies yet. `problems` gets its script errors, dialogs and CSP violations. */
export async function openPage(options = {}) {
  if (!launched) {
    launched = chromium.launch({
      executablePath: onPath("chromium"),
      args: ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"],
    });
    atEnd(async () => (await launched).close());
  }
  const page = await (await (await launched).newContext(options)).newPage();
  const problems = [];
  page.on("pageerror", (fault) => problems.push(fault.message));
  page.on("dialog", (dialog) => problems.push(dialog.message()) && dialog.dismiss());
  page.on("console", (line) => /Content Security Policy/i.test(line.text()) && problems.push(line.text()));
  return Object.assign(page, { problems });
}

/** With SCREENSHOTS set to a folder, keeps a picture of the page there. */
export async function snap(page, name, fullPage = true) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage });
}
