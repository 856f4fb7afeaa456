import { IncomingMessage } from "node:http";
import type { ServerHttp2Stream } from "node:http2";
import type { Socket } from "node:net";
import { isSoundField, readHead } from "./head.ts";

interface HeaderParser {
  /** How Node's own parser hands over headers and, once `complete`, trailers. */
  _addHeaderLines(flat: string[], length: number): void;
}

/**
 * An HTTP/2 stream as the request that the rest of the gateway knows.
 * Node's own compatibility class will not do: it ends a body that was reset just as it ends a whole one.
 */
export class StreamRequest extends IncomingMessage {
  readonly fault: string | undefined;
  readonly #stream: ServerHttp2Stream;

  constructor(stream: ServerHttp2Stream, rawHeaders: readonly string[], remoteAddress: string | undefined) {
    // The stream stands for the socket, so that nothing done to one request can touch its neighbours.
    super(Object.assign(stream, { remoteAddress, encrypted: true }) as unknown as Socket);
    const { method, target, headers, fault } = readHead(rawHeaders, stream.endAfterHeaders);
    this.#stream = stream;
    this.fault = fault;
    this.method = method;
    this.url = target;
    this.httpVersion = "2.0";
    this.httpVersionMajor = 2;
    this.httpVersionMinor = 0;
    this.#addFields(headers);
    this.#readBody();
  }

  override _read(): void {
    this.#stream.resume();
  }

  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    if (!this.complete) {
      this.#stream.destroy(error ?? new Error("the request was dropped"));
    }
    // As in HTTP/1.1, only those who listen are told.
    done(this.listenerCount("error") > 0 ? error : null);
  }

  #readBody(): void {
    const stream = this.#stream;
    const length = this.headers["content-length"];
    let received = 0;
    let trailers: string[] = [];
    stream.on("data", (chunk: Buffer) => {
      received += chunk.length;
      // Bytes beyond the length would be a second request to the app.
      if (length !== undefined && received > Number(length)) {
        this.destroy(new Error("the body is longer than its Content-Length"));
      } else if (!this.push(chunk)) {
        stream.pause();
      }
    });
    stream.on("trailers", (_headers: unknown, _flags: number, raw: string[] = []) => {
      trailers = raw.filter((_, at) => isSoundField(raw[at - (at % 2)] ?? "", raw[at - (at % 2) + 1] ?? ""));
    });
    stream.on("end", () => {
      // A reset ends the stream too. One that is closed for a better reason has had its answer.
      if (stream.closed || stream.destroyed) {
        return;
      }
      if (length !== undefined && received !== Number(length)) {
        this.destroy(new Error("the body is shorter than its Content-Length"));
        return;
      }
      this.complete = true;
      this.#addFields(trailers);
      this.push(null);
    });
    stream.on("close", () => this.readableEnded || this.destroy(new Error("aborted")));
  }

  #addFields(flat: string[]): void {
    (this as unknown as HeaderParser)._addHeaderLines(flat, flat.length);
  }
}
