// Just enough of an HTTP/2 client (RFC 9113) to make load. h2load can neither vary a body nor read a reply, and
// node:http2 costs as much as the server under test.
import { once } from "node:events";
import { connect } from "node:net";

const [DATA, HEADERS, RST_STREAM, SETTINGS, PING, GOAWAY, WINDOW_UPDATE] = [0, 1, 3, 4, 6, 7, 8];
const [END_STREAM, ACK, END_HEADERS] = [1, 1, 4];
const [INITIAL_WINDOW_SIZE, MAX_FRAME_SIZE] = [4, 5];
const HEAD = 9;
const EMPTY = Buffer.alloc(0);
const RECEIVE_WINDOW = 2 ** 30;

function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** An HPACK string (RFC 7541, section 5.2), with no Huffman coding. */
function hpackString(text) {
  const length = [Math.min(text.length, 127)];
  for (let rest = text.length - 127; rest >= 0; rest = rest < 128 ? -1 : rest >> 7) {
    length.push(rest < 128 ? rest : (rest & 127) | 128);
  }
  return [...length, ...Buffer.from(text)];
}

/** A connection whose requests all have the same headers. */
export class Connection {
  #socket;
  #onReply;
  #block;
  #indexedBlock;
  #nextId = 1;
  #streams = new Map();
  #unsent = new Set();
  #output = [];
  #input = EMPTY;
  #window = 65_535;
  #streamWindow = 65_535;
  #maxFrame = 16_384;

  /** `onReply` gets what `send` was given as `note`, and the reply's body; `onFault` gets an error. */
  static async open(address, headers, onReply, onFault) {
    const { hostname, port } = new URL(`http://${address}`);
    const socket = connect({ host: hostname, port: Number(port), noDelay: true });
    await once(socket, "connect");
    return new Connection(socket, Object.entries(headers), onReply, onFault);
  }

  constructor(socket, fields, onReply, onFault) {
    this.#socket = socket;
    this.#onReply = onReply;
    // The first request enters the headers into the server's table, and later ones name them by place, as Envoy's do.
    this.#block = Buffer.from(fields.flatMap((field) => [0x40, ...field.flatMap(hpackString)]));
    this.#indexedBlock = Buffer.from(fields.map((_field, index) => 0x80 | (61 + fields.length - index)));
    socket.on("data", (bytes) => this.#receive(bytes)).on("error", onFault);
    socket.on("end", () => onFault(new Error("the server closed the connection")));
    this.#output.push(Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"));
    this.#frame(SETTINGS, 0, 0, Buffer.from([0, INITIAL_WINDOW_SIZE, ...uint32(RECEIVE_WINDOW)]));
    // No measurement receives this much, so the window is never opened again.
    this.#frame(WINDOW_UPDATE, 0, 0, uint32(RECEIVE_WINDOW));
  }

  #frame(type, flags, id, payload) {
    const head = Buffer.allocUnsafe(HEAD);
    head.writeUIntBE(payload.length, 0, 3);
    head[3] = type;
    head[4] = flags;
    head.writeUInt32BE(id, 5);
    this.#output.push(head, payload);
  }

  /** The request leaves at the next `flush`. One follows each batch of replies. */
  send(body, note) {
    const stream = { id: this.#nextId, body, sent: 0, credit: 0, reply: EMPTY, note };
    this.#nextId += 2;
    this.#streams.set(stream.id, stream);
    this.#frame(HEADERS, END_HEADERS, stream.id, this.#block);
    this.#block = this.#indexedBlock;
    if (!this.#sendBody(stream)) this.#unsent.add(stream);
  }

  /** Sends as much as flow control lets through. True when that is all. */
  #sendBody(stream) {
    const { id, body } = stream;
    while (stream.sent < body.length) {
      const room = Math.min(this.#window, this.#streamWindow + stream.credit - stream.sent, this.#maxFrame);
      if (room <= 0) return false;
      const part = body.subarray(stream.sent, stream.sent + room);
      stream.sent += part.length;
      this.#window -= part.length;
      this.#frame(DATA, stream.sent === body.length ? END_STREAM : 0, id, part);
    }
    return true;
  }

  flush() {
    for (const stream of this.#unsent) if (this.#sendBody(stream)) this.#unsent.delete(stream);
    if (this.#output.length > 0) this.#socket.write(Buffer.concat(this.#output.splice(0)));
  }

  #receive(bytes) {
    const input = this.#input.length > 0 ? Buffer.concat([this.#input, bytes]) : bytes;
    let at = 0;
    while (at + HEAD <= input.length) {
      const end = at + HEAD + input.readUIntBE(at, 3);
      if (end > input.length) break;
      this.#handle(input[at + 3], input[at + 4], input.readUInt32BE(at + 5), input.subarray(at + HEAD, end));
      at = end;
    }
    this.#input = input.subarray(at);
    this.flush();
  }

  #handle(type, flags, id, payload) {
    const stream = this.#streams.get(id);
    if (stream && (type === DATA || type === HEADERS)) {
      if (type === DATA) stream.reply = stream.reply === EMPTY ? payload : Buffer.concat([stream.reply, payload]);
      if (!(flags & END_STREAM)) return;
      this.#streams.delete(id);
      this.#onReply(stream.note, stream.reply, this);
    } else if (type === WINDOW_UPDATE) {
      if (id === 0) this.#window += payload.readUInt32BE(0);
      else if (stream) stream.credit += payload.readUInt32BE(0);
    } else if (type === SETTINGS && !(flags & ACK)) {
      for (let at = 0; at < payload.length; at += 6) {
        if (payload.readUInt16BE(at) === INITIAL_WINDOW_SIZE) this.#streamWindow = payload.readUInt32BE(at + 2);
        if (payload.readUInt16BE(at) === MAX_FRAME_SIZE) this.#maxFrame = payload.readUInt32BE(at + 2);
      }
      this.#frame(SETTINGS, ACK, 0, EMPTY);
    } else if (type === PING && !(flags & ACK)) {
      this.#frame(PING, ACK, 0, payload);
    } else if (type === GOAWAY || (type === RST_STREAM && stream)) {
      this.#socket.destroy(new Error(`the server sent a frame of type ${type}: ${payload.toString("hex")}`));
    }
  }

  close() {
    this.#socket.destroy();
  }
}
