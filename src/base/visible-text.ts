/**
 * Control and format characters, those that fonts draw as nothing, every space but the plain one, and lone surrogates.
 * Also the marks past the fourth on one letter, which hide each other or cover the lines around.
 */
const INVISIBLE = /[\p{C}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}\u2800]|(?! )\p{Zs}|\p{M}(?<=\p{M}{5})/gu;

const escapeOf = (character: string): string =>
  character
    .split("")
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
    .join("");

/** Writes each character that a reader could not see, or that changes the direction of writing, as JSON would escape it. */
export function withInvisiblesShown(text: string): string {
  return text.replace(INVISIBLE, escapeOf);
}
