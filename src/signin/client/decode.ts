import type { Transform } from "node:stream";
import { constants, createBrotliDecompress, createInflateRaw, createUnzip } from "node:zlib";

// What an app sends is hostile input: nothing here takes more memory than `limit`, however well it was compressed.

/** The codings that can be read here, of those that a browser accepts. */
export function readableCodings(accepted: string | undefined): string {
  const codings =
    accepted?.split(",").filter((coding) => /^\s*(?:gzip|deflate|br|identity)\s*(?:;|$)/i.test(coding)) ?? [];
  return codings.join(",").trim() || "identity";
}

/** At most the first `limit` bytes. Of a body that is damaged or cut short, what could be read. */
export async function decompress(
  chunks: readonly Buffer[],
  coding: string | undefined,
  limit: number,
): Promise<Buffer> {
  const body = Buffer.concat(chunks);
  const decoder = decoderFor(coding?.trim().toLowerCase(), body);
  if (decoder === undefined) {
    return body.subarray(0, limit);
  }
  const output: Buffer[] = [];
  let length = 0;
  await new Promise<void>((resolve) => {
    decoder.on("error", () => resolve()).on("end", resolve);
    decoder.on("data", (chunk: Buffer) => {
      output.push(chunk);
      length += chunk.length;
      if (length >= limit) {
        decoder.pause();
        resolve();
      }
    });
    decoder.end(body);
  });
  decoder.destroy();
  return Buffer.concat(output, Math.min(length, limit));
}

function decoderFor(coding: string | undefined, [first = 0]: Buffer): Transform | undefined {
  const options = { finishFlush: constants.Z_SYNC_FLUSH };
  if (coding === "br") {
    return createBrotliDecompress({ finishFlush: constants.BROTLI_OPERATION_FLUSH });
  }
  if (coding === "deflate" && (first & 0x0f) !== 8) {
    // Old servers leave out zlib's wrapper, and browsers put up with it.
    return createInflateRaw(options);
  }
  return coding === "gzip" || coding === "x-gzip" || coding === "deflate" ? createUnzip(options) : undefined;
}
