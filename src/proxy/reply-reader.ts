import { MAX_HEADER_BYTES } from "../http/limits.ts";

/** The headers that the gateway itself goes by. Repeats are joined, so that none goes unseen. */
export interface KnownHeaders {
  connection: string | undefined;
  keepAlive: string | undefined;
  length: string | undefined;
  coding: string | undefined;
  type: string | undefined;
  upgrade: string | undefined;
}

export interface ReplyHead {
  readonly status: number;
  readonly statusText: string;
  /** As a flat list. */
  readonly headers: readonly string[];
  readonly known: Readonly<KnownHeaders>;
  readonly hasBody: boolean;
  readonly isUpgrade: boolean;
  readonly keepsAlive: boolean;
}

/** What one read added to a reply. Nothing in it refers to the bytes that were read. */
export interface ReplyPart {
  readonly interim: ReplyHead[];
  head: ReplyHead | undefined;
  readonly body: Buffer[];
  /** Set, if only to an empty list, when the reply is whole. */
  trailers: readonly string[] | undefined;
  /** After a 101, the first bytes of the new protocol. */
  rest: Buffer | undefined;
  /** The connection is of no further use. If the reply is whole, this is about what came after it. */
  fault: string | undefined;
}

/** llhttp, as `node:http` itself uses it. Its callbacks are properties with numbers for names. */
interface Parser {
  [callback: number]: (...values: never[]) => unknown;
  initialize(kind: number, resource: object, maxHeaderBytes: number, leniency: number): void;
  execute(bytes: Buffer): number | (Error & { reason?: string });
  finish(): unknown;
  close(): void;
}

type Callback = `kOn${"MessageBegin" | "Headers" | "HeadersComplete" | "Body" | "MessageComplete"}`;

const { HTTPParser } = process.getBuiltinModule("node:_http_common") as {
  HTTPParser: (new () => Parser) & Record<Callback | "RESPONSE" | "kLenientNone", number>;
};

/** What llhttp is told after a head. */
const NEXT = { body: 0, noBody: 1, otherProtocol: 2 } as const;

/** Reads the replies on one connection. The parser only ever calls this class, which only takes notes. */
export class ReplyReader {
  readonly #parser = new HTTPParser();
  #part = emptyPart();
  #bytes: Buffer | undefined;
  /** Trailers, and headers that are many or arrive in pieces, are handed over ahead of their end. */
  #fields: string[] = [];
  #method = "";
  #state: "head" | "body" | "done" = "done";

  constructor() {
    const parser = this.#parser;
    parser.initialize(HTTPParser.RESPONSE, {}, MAX_HEADER_BYTES, HTTPParser.kLenientNone);
    parser[HTTPParser.kOnMessageBegin] = () => {
      if (this.#state === "done") {
        this.#part.fault = "the app sent more than its reply";
      }
    };
    parser[HTTPParser.kOnHeaders] = (fields: string[]) => this.#fields.push(...fields);
    parser[HTTPParser.kOnHeadersComplete] = this.#onHead.bind(this);
    parser[HTTPParser.kOnBody] = (chunk: Buffer) => {
      if (this.#state === "body") {
        // Node hands over a copy. Should it ever stop, the next read must not change this one.
        this.#part.body.push(chunk.buffer === this.#bytes?.buffer ? Buffer.from(chunk) : chunk);
      }
    };
    parser[HTTPParser.kOnMessageComplete] = () => {
      if (this.#state === "body") {
        this.#state = "done";
        this.#onEnd(this.#fields.splice(0));
      }
    };
  }

  expect(method: string): void {
    this.#method = method;
    this.#state = "head";
  }

  read(bytes: Buffer): ReplyPart {
    const part = emptyPart();
    this.#part = part;
    this.#bytes = bytes;
    const parsed = this.#parser.execute(bytes);
    if (typeof parsed !== "number") {
      part.fault = `the reply is not valid HTTP: ${parsed.reason ?? parsed.message}`;
    } else if (part.head?.status === 101) {
      part.rest = Buffer.from(bytes.subarray(parsed));
    }
    return part;
  }

  /** The app has closed the connection, which is how a reply of no stated length ends. */
  readEnd(): ReplyPart {
    this.#part = { ...emptyPart(), fault: "the app closed the connection" };
    this.#parser.finish();
    return this.#part;
  }

  close(): void {
    this.#parser.close();
  }

  #onEnd(trailers: readonly string[]): void {
    this.#part.trailers = trailers;
    // llhttp obeys a `Connection: close` here too, and would refuse the next reply.
    if (trailers.some((text) => /connection$/i.test(text))) {
      this.#part.fault = "a trailer is about the connection";
    }
  }

  #onHead(
    _major: number,
    _minor: number,
    fields: string[] | undefined,
    _method: undefined,
    _url: undefined,
    status: number,
    statusText: string,
    isUpgrade: boolean,
    offersKeepAlive: boolean,
  ): number {
    const headers = fields ?? this.#fields.splice(0);
    const hasBody = this.#method !== "HEAD" && status >= 200 && status !== 204 && status !== 304;
    const known = knownIn(headers);
    // A 204 has no body. An app that announces one may send it all the same, into the next reply.
    const mayOverrun = status === 204 && (known.coding !== undefined || Number(known.length) > 0);
    const keepsAlive = offersKeepAlive && !mayOverrun;
    const head = { status, statusText, headers, known, hasBody, isUpgrade, keepsAlive };
    if (this.#state !== "head") {
      return NEXT.otherProtocol;
    }
    if (status === 100 || (status > 101 && status < 200)) {
      this.#part.interim.push(head);
    } else {
      this.#part.head = head;
      this.#state = "body";
    }
    return status === 101 ? NEXT.otherProtocol : hasBody ? NEXT.body : NEXT.noBody;
  }
}

function emptyPart(): ReplyPart {
  return { interim: [], head: undefined, body: [], trailers: undefined, rest: undefined, fault: undefined };
}

const KNOWN_NAMES: ReadonlyMap<string, keyof KnownHeaders> = new Map([
  ["connection", "connection"],
  ["keep-alive", "keepAlive"],
  ["content-length", "length"],
  ["transfer-encoding", "coding"],
  ["content-type", "type"],
  ["upgrade", "upgrade"],
]);

function knownIn(headers: readonly string[]): KnownHeaders {
  const known: KnownHeaders = {
    connection: undefined,
    keepAlive: undefined,
    length: undefined,
    coding: undefined,
    type: undefined,
    upgrade: undefined,
  };
  for (let index = 0; index < headers.length; index += 2) {
    const key = KNOWN_NAMES.get(headers[index]?.toLowerCase() ?? "");
    if (key !== undefined) {
      const value = headers[index + 1];
      known[key] = known[key] === undefined ? value : `${known[key]}, ${value}`;
    }
  }
  return known;
}
