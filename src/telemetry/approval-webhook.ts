import { setMaxListeners } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { outboundRequest } from "../base/outbound.js";
import { withInvisiblesShown } from "../base/visible-text.js";

export interface ApprovalNotice {
  readonly subject: string;
  readonly client: string | undefined;
  readonly tool: string;
  readonly link: string;
}

export type WebhookResult = "sent" | "failed" | "dropped";

const TIMEOUT_MS = 10_000;
const WAITS_MS = [500, 2000, 8000, 30_000];
const MAX_RETRY_AFTER_MS = 60_000;
const MAX_UNDER_WAY = 1000;
const MAX_NAME = 200;

/** In a code span, with Slack's three control characters escaped, a name can mention nobody and link to nothing. */
function slackCode(text: string): string {
  const shown = withInvisiblesShown(text.slice(0, MAX_NAME)).replaceAll("`", "'");
  return `\`${shown.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;")}\``;
}

/** It has no arguments, which may be secret. Slack is told not to fetch the link. */
function slackMessage({ subject, client, tool, link }: ApprovalNotice): string {
  const through = client === undefined ? "" : `, through ${slackCode(client)},`;
  const text = `${slackCode(subject)}${through} asks to run ${slackCode(tool)}. Approve or reject it: ${link}`;
  return JSON.stringify({ text, unfurl_links: false });
}

/** Why a post failed, and how long the receiver wants us to wait. The URL is a secret, so the cause never has it. */
interface Failure {
  readonly cause: string;
  readonly isFinal: boolean;
  readonly waitMs: number;
}

/** Posts each notice in the background, and tries again where that can help. */
export class ApprovalWebhook {
  readonly #report: (result: WebhookResult, cause?: string) => void;
  readonly #closed = new AbortController();
  #underWay = 0;

  constructor(report: (result: WebhookResult, cause?: string) => void) {
    this.#report = report;
    setMaxListeners(0, this.#closed.signal);
  }

  send(url: string, notice: ApprovalNotice): void {
    if (this.#underWay >= MAX_UNDER_WAY) {
      this.#report("dropped", "too many messages are waiting");
      return;
    }
    this.#underWay++;
    setImmediate(() => void this.#deliver(url, slackMessage(notice)).finally(() => this.#underWay--));
  }

  async #deliver(url: string, body: string): Promise<void> {
    let failure = await this.#post(url, body);
    for (const waitMs of WAITS_MS) {
      if (!failure || failure.isFinal) break;
      const { signal } = this.#closed;
      await delay(Math.max(waitMs, failure.waitMs), undefined, { signal }).catch(() => undefined);
      if (signal.aborted) break;
      failure = await this.#post(url, body);
    }
    this.#report(failure ? "failed" : "sent", failure?.cause);
  }

  async #post(url: string, body: string): Promise<Failure | undefined> {
    try {
      const options = {
        method: "POST",
        headers: { "content-type": "application/json" },
        body,
        signal: AbortSignal.timeout(TIMEOUT_MS),
      };
      const { statusCode, headers, body: answer } = await outboundRequest(url, options);
      await answer.dump();
      if (statusCode < 300) return undefined;
      const waitMs = Math.min(Number(headers["retry-after"]) * 1000 || 0, MAX_RETRY_AFTER_MS);
      return {
        cause: `status ${statusCode}`,
        isFinal: statusCode < 500 && statusCode !== 429 && statusCode !== 408,
        waitMs,
      };
    } catch (fault) {
      const { code, name } = fault as NodeJS.ErrnoException;
      return { cause: typeof code === "string" ? code : name, isFinal: false, waitMs: 0 };
    }
  }

  close(): void {
    this.#closed.abort();
  }
}
