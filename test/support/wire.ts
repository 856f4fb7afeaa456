import { once } from "node:events";
import { connect, createServer } from "node:net";
import { later } from "./cleanup.ts";
import { startGateway } from "./gateway.ts";
import { serve } from "./upstream.ts";

/** One end of a connection, as text in which each character is one byte. */
export class Wire {
  socket;
  unread = "";
  error;
  isClosed = false;
  closed;
  #wake = () => {};

  constructor(socket) {
    this.socket = socket.setNoDelay(true);
    socket.on("error", (error) => (this.error = error));
    socket.on("data", (chunk) => {
      this.unread += chunk.toString("latin1");
      this.#wake();
    });
    this.closed = new Promise((resolve) => socket.on("close", resolve)).then(() => {
      this.isClosed = true;
      this.#wake();
    });
  }

  /** Resolves once the bytes have been handed to the system. */
  send(text) {
    return new Promise((resolve) => this.socket.write(text, "latin1", resolve));
  }

  async take(length) {
    await this.#waitFor(() => this.unread.length >= length);
    const taken = this.unread.slice(0, length);
    this.unread = this.unread.slice(length);
    return taken;
  }

  async through(ending) {
    await this.#waitFor(() => this.unread.includes(ending));
    return this.take(this.unread.indexOf(ending) + ending.length);
  }

  /** All that arrives until the connection closes. */
  async rest() {
    await this.closed;
    return this.take(this.unread.length);
  }

  /** `lines` are the header lines as they came, and `endToEnd` those that are not about framing. */
  async head() {
    const [start, ...lines] = (await this.through("\r\n\r\n")).slice(0, -4).split("\r\n");
    const endToEnd = lines.filter(
      (line) => !/^(connection|keep-alive|content-length|transfer-encoding):/i.test(line),
    );
    return { start, status: Number(start.split(" ")[1]), lines, endToEnd };
  }

  async message() {
    const head = await this.head();
    if (!head.lines.includes("Transfer-Encoding: chunked")) {
      const length = head.lines.find((line) => /^content-length:/i.test(line))?.split(":")[1];
      return { ...head, body: await this.take(Number(length ?? 0)), trailers: [] };
    }
    let body = "";
    for (let size = await this.#line(); size !== "0"; size = await this.#line()) {
      body += await this.take(Number.parseInt(size, 16));
      await this.#line();
    }
    const trailers = [];
    for (let line = await this.#line(); line !== ""; line = await this.#line()) {
      trailers.push(line);
    }
    return { ...head, body, trailers };
  }

  async #line() {
    return (await this.through("\r\n")).slice(0, -2);
  }

  async #waitFor(isThere) {
    while (!isThere()) {
      if (this.isClosed) {
        throw new Error(`the connection closed after ${JSON.stringify(this.unread.slice(0, 200))}`);
      }
      await new Promise((resolve) => (this.#wake = resolve));
    }
  }
}

export function dial(port, options = {}) {
  const wire = new Wire(connect({ port, host: "127.0.0.1", ...options }));
  later(() => wire.socket.destroy());
  return wire;
}

export function head(start, ...lines) {
  return `${[start, ...lines].join("\r\n")}\r\n\r\n`;
}

/** The head of an HTTP/1.1 request, such as `ask("GET /")`. */
export function ask(methodAndTarget, ...lines) {
  return head(`${methodAndTarget} HTTP/1.1`, "Host: app.test", ...lines);
}

export function chunk(text) {
  return `${text.length.toString(16)}\r\n${text}\r\n`;
}

export function ok(body = "ok") {
  return head("HTTP/1.1 200 OK", `Content-Length: ${body.length}`) + body;
}

export const CHUNKED = "Transfer-Encoding: chunked";
export const UPGRADE = ["Connection: Upgrade", "Upgrade: websocket"];
export const FORWARDED = [
  "X-Forwarded-For: 127.0.0.1",
  "X-Forwarded-Proto: http",
  "X-Forwarded-Host: app.test",
];

/** An app that the test plays itself: `accept()` gives its end of the next connection. */
export async function startWireApp(server = createServer(), event = "connection") {
  const wires = [];
  let accepted = 0;
  server.on(event, (socket) => wires.push(new Wire(socket)));
  async function accept() {
    if (accepted === wires.length) {
      await once(server, event);
    }
    return wires[accepted++];
  }
  return { ...(await serve(server)), wires, accept };
}

/** A gateway before such an app. `open(bytes)` sends a request, and gives both ends once the app is reached. */
export async function guardWire(appSettings = {}, settings = {}) {
  const app = await startWireApp();
  const chains = { "/private/**": "authcBasic", "/**": "anon" };
  const gateway = await startGateway({
    apps: { app: { upstream: app.url, chains, ...appSettings } },
    ...settings,
  });
  function send(bytes) {
    const client = dial(gateway.port);
    client.send(bytes);
    return client;
  }
  async function open(bytes) {
    return { client: send(bytes), server: await app.accept() };
  }
  return { ...gateway, app, send, open };
}
