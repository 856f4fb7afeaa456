import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ReplyReader } from "../../src/proxy/reply-reader.ts";
import { lastChunk, replyHead, requestHead } from "../../src/proxy/wire.ts";
import { later } from "../support/cleanup.ts";
import { CHUNKED, chunk, head, ok } from "../support/wire.ts";

function newReader() {
  const reader = new ReplyReader();
  later(() => reader.close());
  return reader;
}

/** Feeds one reply in pieces of these sizes, through one buffer that is wiped after each. */
function readInPieces(reader, text, sizes = [text.length]) {
  const buffer = Buffer.allocUnsafeSlow(text.length);
  const parts = [];
  reader.expect("GET");
  for (let start = 0; start < text.length; ) {
    const length = buffer.write(text.slice(start, start + sizes[parts.length % sizes.length]), "latin1");
    parts.push(reader.read(buffer.subarray(0, length)));
    buffer.fill("#");
    start += length;
  }
  const first = (name) => parts.find((part) => part[name] !== undefined)?.[name];
  return {
    interim: parts.flatMap((part) => part.interim).map(({ status }) => status),
    statusText: first("head")?.statusText,
    headers: first("head")?.headers,
    body: Buffer.concat(parts.flatMap((part) => part.body)).toString("latin1"),
    trailers: first("trailers"),
    fault: first("fault"),
  };
}

describe("reading replies", () => {
  const fields = (maxLength) =>
    fc.array(fc.tuple(fc.stringMatching(/^X-[A-Za-z]{1,6}$/), fc.stringMatching(/^[!-~\x80-\xff]{1,9}$/)), {
      maxLength,
      size: "max",
    });
  const replies = fc.record({
    interim: fc.array(fc.constantFrom(100, 102, 103), { maxLength: 2 }),
    // Node's parser hands headers over in batches of 32.
    headers: fields(70),
    pieces: fc.array(fc.string({ unit: fc.constantFrom(..."ab\r\n\x00\xff0"), minLength: 1 })),
    trailers: fc.option(fields(40), { nil: undefined }),
  });
  const lines = (pairs) => pairs.map((pair) => pair.join(": "));

  it("gives the same, reply after reply, wherever the reads end", () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 });
    fc.assert(
      fc.property(fc.array(replies, { minLength: 1, maxLength: 3 }), sizes, (all, sizes) => {
        const reader = newReader();
        for (const { interim, headers, pieces, trailers } of all) {
          const body = pieces.join("");
          const framing = trailers ? CHUNKED : `Content-Length: ${body.length}`;
          const text = [
            ...interim.map((status) => head(`HTTP/1.1 ${status} Wait`, "X-Interim: 1")),
            head("HTTP/1.1 200 Tr\xe8s bien", ...lines(headers), framing),
            trailers ? pieces.map(chunk).join("") + head("0", ...lines(trailers)) : body,
          ].join("");
          expect(readInPieces(reader, text, sizes)).toEqual({
            interim,
            statusText: "Tr\xe8s bien",
            headers: [...headers.flat(), ...framing.split(": ")],
            body,
            trailers: trailers?.flat() ?? [],
            fault: undefined,
          });
        }
      }),
    );
  });

  it.each([ok("theirs"), "HTTP/1.1 2", "junk"])("keeps %j apart from the reply before it", (surplus) => {
    const read = readInPieces(newReader(), ok("mine") + surplus);
    expect(read).toMatchObject({ body: "mine", trailers: [], fault: expect.any(String) });
  });

  it("limits each head, and not their sum", () => {
    const reader = newReader();
    const reply = (size) => head("HTTP/1.1 204 No Content", `X: ${"x".repeat(size)}`);
    const faults = [60_000, 60_000, 70_000].map((size) => readInPieces(reader, reply(size)).fault);
    expect(faults).toEqual([undefined, undefined, expect.stringContaining("overflow")]);
  });
});

describe("writing heads", () => {
  it.each(["\r", "\n", "\r\nX: y", "\0", "\x7f", "\u010a", "\u2028"])("refuses %j anywhere", (bad) => {
    const attempts = [
      () => requestHead(`GET${bad}`, "/", []),
      () => requestHead("GET", `/${bad}`, []),
      () => requestHead("GET", "/", [`X${bad}`, "v"]),
      () => requestHead("GET", "/", ["X", `v${bad}`]),
      () => replyHead(103, `Hints${bad}`, []),
      () => lastChunk(["X", `v${bad}`]),
    ];
    for (const attempt of attempts) {
      expect(attempt).toThrow("cannot be written");
    }
  });

  it.each([
    ["GET /", "/", "X"],
    ["GET", "/a b", "X"],
    ["GET", "", "X"],
    ["GET", "/", "X "],
    ["GET", "/", "X:Y"],
    ["GET", "/", ""],
  ])("refuses the method %j, the target %j and the name %j together", (method, target, name) => {
    expect(() => requestHead(method, target, [name, "v"])).toThrow("cannot be written");
  });
});
