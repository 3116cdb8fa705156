import { WRITE_VERBS, WRITE_VERBS_OR_NOUNS } from "./vocabulary.js";

/** `doubt` is not evidence of writing, but keeps a tool from being called read. */
export interface Clue {
  readonly says: "read" | "write" | "doubt";
  readonly reason: string;
}

export const MAX_NAME = 256;
export const MAX_DESCRIPTION = 4000;

/** A short form such as "n8n" or "k8s" is one word. */
const NUMERONYM = /(?<![a-z])([a-z])\d+([a-z])(?![a-z])/g;

export function split(text: string): string[] {
  const spaced = text.replace(NUMERONYM, "$1$2").replace(/([a-z\d])(?=[A-Z])|([A-Z])(?=[A-Z][a-z])/g, "$1$2 ");
  return spaced.toLowerCase().match(/[a-z]+/g) ?? [];
}

export const mayWrite = (word: string): boolean => WRITE_VERBS.has(word) || WRITE_VERBS_OR_NOUNS.has(word);
