// Protocol Buffers on the wire. The generic codec builds an object for every field, and costs more than a decision.

const VARINT = 0;
const FIXED64 = 1;
const DELIMITED = 2;
const FIXED32 = 5;

/** A tag is the field's number, followed by its wire type. */
const TYPE_BITS = 3;
const TYPE_MASK = 0b111;

/** Each byte of a varint holds seven bits of the number, and one that says whether another byte follows. */
const DIGIT_BITS = 7;
const DIGIT_MASK = 0x7f;
const CONTINUES = 0x80;

const NOT_ASCII = /[\x80-\uffff]/;
const MAX_WORD = 64;
const WORD_SLOTS = 512;
/** The latest ASCII text for each slot. Finding it again is cheaper than decoding it, and its hash is known. */
const words: string[] = Array(WORD_SLOTS).fill("");

/** A cheap hash of a word: its length, and its middle and last bytes. */
function slotOf(bytes: Buffer, start: number, length: number): number {
  const middle = bytes[start + Math.floor(length / 2)] as number;
  const last = bytes[start + length - 1] as number;
  return (length * 31 + middle * 7 + last * 59) % WORD_SLOTS;
}

/** Steps through the fields of one message. Throws where the bytes are not a message. */
export class ProtobufReader {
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
    for (let weight = 1; this.#end < this.#limit; weight *= 2 ** DIGIT_BITS) {
      const byte = this.#bytes[this.#end++] as number;
      value += (byte & DIGIT_MASK) * weight;
      if (byte < CONTINUES) return value;
    }
    throw new Error("a protobuf number is cut short");
  }

  next(): boolean {
    if (this.#end === this.#limit) return false;
    const tag = this.#varint();
    const type = tag & TYPE_MASK;
    this.field = tag >>> TYPE_BITS;
    const length = type === DELIMITED ? this.#varint() : 0;
    this.#start = this.#end;
    if (type === DELIMITED) this.#end += length;
    else if (type === VARINT) this.#varint();
    else if (type === FIXED64) this.#end += 8;
    else if (type === FIXED32) this.#end += 4;
    else throw new Error("a protobuf field has an unknown type");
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
    const slot = slotOf(bytes, start, length);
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

  message(): ProtobufReader {
    return new ProtobufReader(this.#bytes, this.#start, this.#end);
  }

  /** Moves to the next field with this number. */
  seek(field: number): ProtobufReader | undefined {
    while (this.next()) if (this.field === field) return this;
    return undefined;
  }
}

/** Encoded bytes, one to a character: strings join more cheaply than buffers. */
export type Encoded = string;

function varint(value: number): Encoded {
  if (value < CONTINUES) return String.fromCharCode(value);
  return String.fromCharCode((value & DIGIT_MASK) | CONTINUES) + varint(value >>> DIGIT_BITS);
}

const encodeTag = (field: number, type: number): Encoded => varint((field << TYPE_BITS) | type);

export function integer(field: number, value: number): Encoded {
  return encodeTag(field, VARINT) + varint(value);
}

export function message(field: number, content: Encoded): Encoded {
  return encodeTag(field, DELIMITED) + varint(content.length) + content;
}

/** Half of a surrogate pair becomes U+FFFD: Envoy fails the whole call on a string that is not UTF-8. */
export function text(field: number, value: string): Encoded {
  return message(field, NOT_ASCII.test(value) ? Buffer.from(value).toString("latin1") : value);
}

export function fixed32(field: number, value: number): Encoded {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(value);
  return encodeTag(field, FIXED32) + bytes.toString("latin1");
}

export function fixed64(field: number, value: bigint): Encoded {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigUInt64LE(value);
  return encodeTag(field, FIXED64) + bytes.toString("latin1");
}
