export const HOUR_MS = 3600_000;

const UNITS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: HOUR_MS, d: 86_400_000 };

/** Reads `90s`, `5m`, `1h`, `30d` or a plain number of seconds. Nothing for anything else. */
export function durationMs(text: unknown): number | undefined {
  const [, amount, unit = "s"] = /^(\d{1,9}(?:\.\d+)?) ?(ms|s|m|h|d)?$/.exec(String(text).trim()) ?? [];
  return amount === undefined ? undefined : Math.round(Number(amount) * (UNITS[unit] as number));
}
