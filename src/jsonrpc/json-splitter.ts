/** Cuts a stream of JSON objects and arrays into its values, however it is chunked. It checks no more than it must. */
export class JsonSplitter {
  #held = "";
  #depth = 0;
  #isInString = false;
  #isEscaped = false;

  /** How many characters of an unfinished value are held. */
  get heldLength(): number {
    return this.#held.length;
  }

  /** The values that this chunk completes. Throws on anything but white space between them. */
  push(chunk: string): string[] {
    const values: string[] = [];
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const character = chunk[at] as string;
      if (this.#isEscaped) this.#isEscaped = false;
      else if (this.#isInString) {
        this.#isEscaped = character === "\\";
        this.#isInString = character !== '"';
      } else if (character === "{" || character === "[") this.#depth++;
      else if (this.#depth === 0) {
        if (character.trim() !== "") throw new SyntaxError("a JSON object or array was expected");
        start = at + 1;
      } else if (character === '"') this.#isInString = true;
      else if (character === "}" || character === "]") {
        this.#depth--;
        if (this.#depth > 0) continue;
        values.push(this.#held + chunk.slice(start, at + 1));
        this.#held = "";
        start = at + 1;
      }
    }
    this.#held += chunk.slice(start);
    return values;
  }
}
