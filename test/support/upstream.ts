import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { later } from "./cleanup.ts";

/** Puts a server on a free loopback port, and closes it afterwards with all its connections. */
export async function serve(server, port = 0) {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  await once(server.listen(port, "127.0.0.1"), "listening");
  function close() {
    for (const socket of sockets) {
      socket.destroy();
    }
    return new Promise((resolve) => server.close(resolve));
  }
  later(close);
  return {
    server,
    sockets,
    close,
    port: server.address().port,
    url: `http://127.0.0.1:${server.address().port}`,
  };
}

/** An app that answers with what it received, as JSON, and keeps it in `seen`. */
export async function startEchoApp(name = "echo", port = 0) {
  const seen = [];
  const server = createServer({ maxHeaderSize: 128 * 1024 }, async (request, response) => {
    const { method, url, headers, rawHeaders } = request;
    const received = { app: name, method, url, headers, rawHeaders };
    seen.push(received);
    received.body = await buffer(request).then(String, () => undefined);
    response.setHeader("content-type", "application/json").end(JSON.stringify(received));
  });
  return { ...(await serve(server, port)), seen };
}
