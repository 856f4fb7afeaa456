import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect, createSecureServer } from "node:http2";
import { pipeline } from "node:stream";
import { later } from "./cleanup.ts";

/** Sends each request to the next of `ports` in turn. With a certificate it speaks HTTP/2 on both sides. */
export async function startBalancer(port, ports, certificate = undefined) {
  const server = certificate ? overHttp2(ports, certificate) : overHttp1(ports);
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket));
  await once(server.listen(port, "127.0.0.1"), "listening");
  later(() => {
    server.close();
    for (const socket of sockets) {
      socket.destroy();
    }
  });
}

function inTurn(members) {
  let count = 0;
  return () => members[count++ % members.length];
}

function overHttp1(ports) {
  const nextPort = inTurn(ports);
  return createServer({ keepAliveTimeout: 0 }, (incoming, response) => {
    const { method, url: path, rawHeaders: headers } = incoming;
    const outgoing = request({ host: "127.0.0.1", port: nextPort(), method, path, headers, agent: false });
    outgoing.on("error", () => response.destroy());
    outgoing.on("response", (reply) =>
      pipeline(reply, response.writeHead(reply.statusCode, reply.rawHeaders), () => {}),
    );
    incoming.pipe(outgoing);
  });
}

function overHttp2(ports, certificate) {
  const nextPort = inTurn(ports);
  return createSecureServer(certificate).on("stream", (stream, headers) => {
    const session = connect(`https://127.0.0.1:${nextPort()}`, {
      servername: "app.test",
      ca: certificate.cert,
    });
    const outgoing = session.request(headers, { endStream: stream.endAfterHeaders });
    for (const each of [session, outgoing, stream]) {
      each.on("error", () => stream.destroy());
    }
    stream.on("close", () => session.destroy());
    outgoing.on("response", (head) => {
      if (!stream.destroyed) {
        stream.respond(head);
        outgoing.on("data", (chunk) => stream.writable && stream.write(chunk));
        outgoing.on("end", () => stream.end());
      }
    });
    if (!stream.endAfterHeaders) {
      stream.pipe(outgoing);
    }
  });
}
