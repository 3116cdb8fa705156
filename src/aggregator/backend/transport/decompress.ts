import type { Transform } from "node:stream";
import { createBrotliDecompress, createUnzip } from "node:zlib";
import type { ResponseBody } from "../../../base/outbound/exchange.js";

function through(body: ResponseBody, decoder: Transform): ResponseBody {
  decoder.on("error", () => undefined).on("close", () => body.destroy());
  return {
    async read(take) {
      body
        .read((chunk) => new Promise((resolve) => decoder.write(chunk, () => resolve())))
        .then(
          () => decoder.end(),
          (fault) => decoder.destroy(fault),
        );
      for await (const chunk of decoder) await take(chunk);
    },
    destroy: () => decoder.destroy(),
  };
}

/** None is asked for, but some proxies compress all the same. */
export function decompressed(body: ResponseBody, encoding: string | undefined): ResponseBody {
  if (encoding === undefined) return body;
  if (/^(x-)?gzip$|^deflate$/i.test(encoding)) return through(body, createUnzip());
  return /^br$/i.test(encoding) ? through(body, createBrotliDecompress()) : body;
}
