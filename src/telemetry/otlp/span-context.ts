// W3C Trace Context, and the choice of what is sampled.

import { randomFillSync } from "node:crypto";

/** Ids are in hex. */
export interface SpanContext {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentId?: string | undefined;
  readonly traceState?: string | undefined;
}

/** Only a version after 00 may have more fields. */
const TRACEPARENT = /^(?!ff|00.{54})[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(?:-.*)?$/;
const STATE_MEMBER = /^([a-z][\w*/-]{0,255}|[a-z\d][\w*/-]{0,240}@[a-z][\w*/-]{0,13})=[ -<>-~]{1,256}$/;
const MAX_STATE_MEMBERS = 32;
const MAX_STATE_LENGTH = 512;
export const SAMPLED = 1;

const random = Buffer.alloc(4096);
let used = random.length;

function randomId(bytes: number): string {
  if (used + bytes > random.length) {
    randomFillSync(random);
    used = 0;
  }
  used += bytes;
  return random.toString("hex", used - bytes, used);
}

/** The members that are well formed and fit. Of those with one key, the first counts. */
function readTraceState(header: string): string {
  const members = new Map<string, string>();
  let length = 0;
  for (const member of header.split(",", MAX_STATE_MEMBERS).map((each) => each.trim())) {
    const key = STATE_MEMBER.exec(member)?.[1];
    if (!key || /[A-Z]/.test(key) || members.has(key) || length + member.length > MAX_STATE_LENGTH) continue;
    members.set(key, member);
    length += member.length + 1;
  }
  return [...members.values()].join(",");
}

/** The context of a new span, if it is sampled: as its parent is, or with no parent, by the chance `ratio`. */
export function sampleSpan(traceparent: unknown, tracestate: unknown, ratio: number): SpanContext | undefined {
  const [, traceId, parentId, flags] = (typeof traceparent === "string" && TRACEPARENT.exec(traceparent.trim())) || [];
  if (!traceId || !flags) return Math.random() < ratio ? { traceId: randomId(16), spanId: randomId(8) } : undefined;
  if ((Number.parseInt(flags, 16) & SAMPLED) === 0) return undefined;
  const traceState = typeof tracestate === "string" ? readTraceState(tracestate) : undefined;
  return { traceId, spanId: randomId(8), parentId, traceState };
}
