import { connect } from "node:http2";
import { later } from "./cleanup.ts";
import { connectTls, dialTls } from "./tls.ts";

/** One HTTP/2 connection. `open` starts a request, and `fetch` makes a whole one. */
export function connectHttp2(port) {
  const socket = connectTls(port, { ALPNProtocols: ["h2"] });
  const session = connect("https://app.test", {
    createConnection: () => socket,
    maxSendHeaderBlockLength: 1024 * 1024,
    maxHeaderListPairs: 4096,
    maxSessionMemory: 100,
  });
  session.on("error", () => {});
  later(() => session.destroy());

  /** `done` resolves when the stream closes; its `reset` is 0 after a whole reply. */
  function open(methodAndPath, headers = {}, options = {}) {
    const [method, path] = methodAndPath.split(" ");
    const stream = session.request(
      { ":method": method, ":path": path, ":authority": "app.test", ...headers },
      options,
    );
    const reply = { text: "", interim: [] };
    stream.on("error", () => {});
    stream.on("headers", (interim) => reply.interim.push(interim));
    stream.on("response", (all, _flags, raw) =>
      Object.assign(reply, { status: all[":status"], headers: all, raw }),
    );
    stream.on("trailers", (trailers) => Object.assign(reply, { trailers }));
    stream.on("data", (chunk) => (reply.text += chunk.toString("latin1")));
    const done = new Promise((resolve) =>
      stream.on("close", () => resolve({ ...reply, reset: stream.rstCode })),
    );
    return { stream, reply, done };
  }

  function fetch(methodAndPath, headers = {}, body = undefined) {
    const { stream, done } = open(methodAndPath, headers, { endStream: body === undefined });
    if (body !== undefined) {
      stream.end(body);
    }
    return done;
  }

  async function login(username, password) {
    const { headers } = await fetch(
      "POST /login",
      {},
      new URLSearchParams({ username, password }).toString(),
    );
    return headers["set-cookie"][0].split(";")[0];
  }
  return { session, socket, open, fetch, login };
}

export const FRAME = { data: 0, headers: 1, reset: 3, settings: 4, ping: 6, goAway: 7 };
export const END_STREAM = 1;
const END_HEADERS = 4;

/** HTTP/2 frame by frame, for what a well-behaved client refuses to send. */
export async function dialFrames(port) {
  const wire = await dialTls(port, { ALPNProtocols: ["h2"] });

  function send(type, flags, stream, payload = "") {
    const head = Buffer.alloc(9);
    head.writeUIntBE(payload.length, 0, 3);
    head.set([type, flags], 3);
    head.writeUInt32BE(stream, 5);
    return wire.send(head.toString("latin1") + payload);
  }

  /** Each field goes as a literal of under 127 bytes (RFC 7541, section 6.2.2). */
  function sendHeaders(stream, fields, flags = END_STREAM) {
    const literal = (text) => String.fromCharCode(text.length) + text;
    const block = fields.map(([name, value]) => `\0${literal(name)}${literal(value)}`).join("");
    return send(FRAME.headers, flags | END_HEADERS, stream, block);
  }

  /** The next reply's status if HPACK's static table has it, or `reset` for a refusal of any other kind. */
  async function verdict() {
    for (;;) {
      const head = Buffer.from(await wire.take(9), "latin1");
      const payload = await wire.take(head.readUIntBE(0, 3));
      if (head[3] === FRAME.headers) {
        return [200, 204, 206, 304, 400, 404, 500][payload.charCodeAt(0) - 0x88];
      }
      if (head[3] === FRAME.reset || head[3] === FRAME.goAway) {
        return "reset";
      }
    }
  }

  await wire.send("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
  await send(FRAME.settings, 0, 0);
  return { wire, send, sendHeaders, verdict };
}

/** The pseudo-headers of a request, with `changes` laid over them, and then `more`. */
export function fields(changes = {}, ...more) {
  const all = { ":method": "GET", ":scheme": "https", ":authority": "app.test", ":path": "/", ...changes };
  return [...Object.entries(all).filter(([, value]) => value !== undefined), ...more];
}
