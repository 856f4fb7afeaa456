import type { Socket } from "node:net";
import { Duplex } from "node:stream";

/**
 * A plain stream over the socket, to keep Node's HTTP/2 session from taking over its native handle.
 * There the session stops reading while it writes, and ignores a write that fails. A client that vanishes in
 * mid-transfer then goes unnoticed for good, and closing its socket later can abort the whole process.
 */
export function transportOver(socket: Socket): Duplex {
  const transport = new Duplex({
    read: () => socket.resume(),
    // One frame comes in several pieces, each of which would be a TLS record of its own.
    writev: (pieces, done) => socket.write(Buffer.concat(pieces.map(({ chunk }) => chunk)), done),
    final: (done) => socket.end(done),
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
  socket.on("data", (chunk: Buffer) => transport.push(chunk) || socket.pause());
  // HTTP/2 has no use for half a connection.
  socket.on("end", () => transport.destroy());
  socket.on("error", () => transport.destroy());
  socket.on("close", () => transport.destroy());
  return transport;
}
