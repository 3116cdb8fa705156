// Protocol Buffers on the wire. The generic codec builds an object for every field, and costs more than a decision.

const VARINT = 0;
const FIXED64 = 1;
const DELIMITED = 2;
const FIXED32 = 5;

const NOT_ASCII = /[\x80-\uffff]/;
const MAX_WORD = 64;
const WORD_SLOTS = 512;
/** The latest ASCII text for each slot. Finding it again is cheaper than decoding it, and its hash is known. */
const words: string[] = Array(WORD_SLOTS).fill("");

/** Steps through the fields of one message. Throws where the bytes are not a message. */
export class FieldReader {
  /** The number of the current field. */
  field = 0;
  readonly #bytes: Buffer;
  readonly #limit: number;
  #start = 0;
  #end: number;

  constructor(bytes: Buffer, start = 0, limit = bytes.length) {
    this.#bytes = bytes;
    this.#end = start;
    this.#limit = limit;
  }

  #varint(): number {
    let value = 0;
    for (let weight = 1; this.#end < this.#limit; weight *= 0x80) {
      const byte = this.#bytes[this.#end++] as number;
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value;
    }
    throw new Error("a protobuf number is cut short");
  }

  next(): boolean {
    if (this.#end === this.#limit) return false;
    const tag = this.#varint();
    const type = tag & 7;
    this.field = tag >>> 3;
    const length = type === DELIMITED ? this.#varint() : type === FIXED64 ? 8 : type === FIXED32 ? 4 : 0;
    this.#start = this.#end;
    if (type === VARINT) this.#varint();
    else if (type !== DELIMITED && length === 0) throw new Error("a protobuf field has an unknown type");
    this.#end += length;
    if (!(this.#end <= this.#limit)) throw new Error("a protobuf field is cut short");
    return true;
  }

  /** An int64. Every negative one is read as -1. */
  integer(): number {
    this.#end = this.#start;
    const value = this.#varint();
    return value >= 2 ** 63 ? -1 : value;
  }

  text(): string {
    return this.#bytes.toString("utf8", this.#start, this.#end);
  }

  /** As `text`, for what recurs from call to call. Never for a secret: the time tells how alike the last one was. */
  word(): string {
    const bytes = this.#bytes;
    const start = this.#start;
    const length = this.#end - start;
    if (length === 0 || length > MAX_WORD) return this.text();
    const mix = (bytes[start + (length >> 1)] as number) * 7 + (bytes[start + length - 1] as number) * 59;
    const slot = (length * 31 + mix) % WORD_SLOTS;
    const known = words[slot] as string;
    let same = 0;
    if (known.length === length) while (same < length && bytes[start + same] === known.charCodeAt(same)) same++;
    if (same === length) return known;
    const text = this.text();
    if (!NOT_ASCII.test(text)) words[slot] = text;
    return text;
  }

  bytes(): Buffer {
    return this.#bytes.subarray(this.#start, this.#end);
  }

  message(): FieldReader {
    return new FieldReader(this.#bytes, this.#start, this.#end);
  }

  /** Moves to the next field with this number. */
  seek(field: number): FieldReader | undefined {
    while (this.next()) if (this.field === field) return this;
    return undefined;
  }
}

/** Encoded bytes, one to a character: strings join more cheaply than buffers. */
export type Encoded = string;

function varint(value: number): Encoded {
  return value < 0x80 ? String.fromCharCode(value) : String.fromCharCode((value & 0x7f) | 0x80) + varint(value >>> 7);
}

export function integer(field: number, value: number): Encoded {
  return varint((field << 3) | VARINT) + varint(value);
}

export function message(field: number, content: Encoded): Encoded {
  return varint((field << 3) | DELIMITED) + varint(content.length) + content;
}

/** Half of a surrogate pair becomes U+FFFD: Envoy fails the whole call on a string that is not UTF-8. */
export function text(field: number, value: string): Encoded {
  return message(field, NOT_ASCII.test(value) ? Buffer.from(value).toString("latin1") : value);
}
