import { hash } from "node:crypto";
import type { Response } from "express";
import { type Html, html } from "./html.js";
import { STYLE } from "./style.js";

/** What a page may carry inline. The policy allows exactly these, by their hashes. */
export interface Assets {
  readonly style: string;
  readonly script?: string;
  /** Further directives of the Content-Security-Policy. */
  readonly policy?: string;
}

const source = (text: string): string => `'sha256-${hash("sha256", text, "base64")}'`;

export function sendPage(response: Response, title: string, body: Html, assets: Assets): void {
  const { style, script, policy } = assets;
  const directives = ["default-src 'none'", "base-uri 'none'", "frame-ancestors 'none'", `style-src ${source(style)}`];
  response.set({
    "content-security-policy": [...directives, script && `script-src ${source(script)}`, policy]
      .filter(Boolean)
      .join("; "),
    "x-frame-options": "DENY",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
  });
  const head = html`<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title}</title>`;
  response
    .type("html")
    .send(
      `<!doctype html><html lang="en"><head>${head.text}<style>${style}</style></head>` +
        `<body>${body.text}${script ? `<script>${script}</script>` : ""}</body></html>`,
    );
}

/** A page of one card. It sets no `form-action`, which Chromium applies to every redirect that follows a form. */
export function sendDialog(response: Response, title: string, content: Html): void {
  const body = html`<main class="dialog"><p class="brand">mcp-authz</p><div class="card">${content}</div></main>`;
  sendPage(response, title, body, { style: STYLE });
}
