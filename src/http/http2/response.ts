import { type OutgoingHttpHeader, type OutgoingHttpHeaders, ServerResponse } from "node:http";
import type { ServerHttp2Stream } from "node:http2";
import { LINGER_FOR } from "../limits.ts";
import { type Fields, fieldsOf, sendFields } from "./fields.ts";
import type { StreamRequest } from "./request.ts";

type Headers = OutgoingHttpHeaders | OutgoingHttpHeader[];
type Done = (error?: Error | null) => void;

/** They are not flow-controlled, and Node keeps every one that it has sent. */
const MAX_INTERIM_REPLIES = 16;

/**
 * An HTTP/2 stream as the response that the rest of the gateway knows.
 * Node's own compatibility class will not do: its `destroy` tells the client that nothing went wrong.
 */
export class StreamResponse extends ServerResponse {
  readonly #stream: ServerHttp2Stream;
  #trailers: Fields = new Map();
  #interimReplies = 0;

  constructor(stream: ServerHttp2Stream, request: StreamRequest) {
    super(request);
    this.#stream = stream;
    stream.on("drain", () => this.emit("drain"));
    // After a reset with no error code, Node would keep the stream until its body has been read.
    stream.on("aborted", () => process.nextTick(() => this.destroy()));
    stream.on("close", () => {
      this.destroyed = true;
      if (this.writableEnded && !stream.aborted && !stream.rstCode) {
        this.emit("finish");
      }
      this.emit("close");
    });
  }

  get isOpen(): boolean {
    return !this.#stream.closed && !this.#stream.destroyed;
  }

  writeInterim(status: number, headers: readonly string[]): void {
    if (this.isOpen && !this.headersSent && this.#interimReplies < MAX_INTERIM_REPLIES) {
      this.#interimReplies += 1;
      this.#orReset(() =>
        sendFields(fieldsOf(headers), (all) => this.#stream.additionalHeaders({ ...all, ":status": status })),
      );
    }
  }

  override writeContinue(): void {
    this.writeInterim(100, []);
  }

  /** Throws, with nothing sent, if HTTP/2 cannot carry this head. */
  override writeHead(status: number, textOrHeaders?: string | Headers, headers?: Headers): this {
    if (!this.isOpen) {
      return this.destroy();
    }
    const given = typeof textOrHeaders === "object" ? textOrHeaders : headers;
    const fields = new Map([...fieldsOf(this.getHeaders()), ...fieldsOf(given ?? [])]);
    if (status === 204 || status === 205) {
      // Node sends these with no body, and a client takes a length that says otherwise for a protocol error.
      fields.delete("content-length");
    }
    const waitForTrailers = !fields.has("content-length");
    const options = { waitForTrailers, sendDate: this.sendDate };
    sendFields(fields, (all) => this.#stream.respond({ ...all, ":status": status }, options));
    if (waitForTrailers) {
      this.#stream.once("wantTrailers", () =>
        this.#orReset(() => sendFields(this.#trailers, (all) => this.#stream.sendTrailers(all))),
      );
    }
    this.statusCode = status;
    Object.defineProperty(this, "headersSent", { value: true });
    return this;
  }

  override flushHeaders(): void {
    if (!this.headersSent) {
      this.writeHead(this.statusCode);
    }
  }

  override write(chunk: string | Uint8Array, encoding?: BufferEncoding | Done, done?: Done): boolean {
    if (typeof encoding === "function") {
      return this.write(chunk, undefined, encoding);
    }
    this.flushHeaders();
    // The stream is ended already where the reply can have no body.
    if (chunk.length === 0 || !this.#stream.writable) {
      done?.();
      return true;
    }
    return this.#stream.write(chunk, encoding ?? "utf8", done);
  }

  override addTrailers(trailers: OutgoingHttpHeaders | readonly [string, string][]): void {
    this.#trailers = fieldsOf(Array.isArray(trailers) ? trailers.flat() : (trailers as OutgoingHttpHeaders));
  }

  override end(...parts: unknown[]): this {
    if (this.writableEnded) {
      return this;
    }
    const [chunk, encoding] = parts.filter((part) => typeof part !== "function");
    const done = parts.find((part) => typeof part === "function");
    if (done !== undefined) {
      this.once("finish", () => done());
    }
    this.write((chunk ?? "") as string | Uint8Array, encoding as BufferEncoding | undefined);
    this.finished = true;
    this.#stream.end(() => this.#linger());
    this.req.resume();
    return this;
  }

  /** Resets this stream alone. With no error, Node's reset would pass for the end of a whole reply. */
  override destroy(error?: Error): this {
    this.destroyed = true;
    this.#stream.destroy(error ?? new Error("the reply was cut short"));
    return this;
  }

  /** Some clients read no answer before their upload is done, so it is not stopped at once. */
  #linger(): void {
    if (this.isOpen && !this.req.complete) {
      const deadline = setTimeout(() => this.#stream.close(), LINGER_FOR).unref();
      this.#stream.once("close", () => clearTimeout(deadline));
    }
  }

  #orReset(send: () => void): void {
    try {
      send();
    } catch {
      this.destroy();
    }
  }
}
