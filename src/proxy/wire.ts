import type { Socket } from "node:net";

// HTTP/1.1 as it is written. In these texts each character is one byte, so they are sent as Latin-1.

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const NOT_IN_VALUE = /[^\t\x20-\x7e\x80-\xff]/;
const NOT_IN_TARGET = /[^\x21-\x7e\x80-\xff]/;

export function requestHead(method: string, target: string, headers: readonly string[]): string {
  if (!TOKEN.test(method) || target === "" || NOT_IN_TARGET.test(target)) {
    throw new Error("the method or the target cannot be written in HTTP/1.1");
  }
  return `${method} ${target} HTTP/1.1\r\n${fieldLines(headers)}`;
}

/** For the heads that Node has no way to pass on: 1xx replies and a WebSocket's 101. */
export function replyHead(status: number, statusText: string, headers: readonly string[]): string {
  if (NOT_IN_VALUE.test(statusText)) {
    throw new Error("the status text cannot be written in HTTP/1.1");
  }
  return `HTTP/1.1 ${status} ${statusText}\r\n${fieldLines(headers)}`;
}

/** Says whether the socket has room for more. */
export function writeChunk(socket: Socket, bytes: Buffer): boolean {
  // A chunk of no bytes would end the body.
  if (bytes.length === 0) {
    return true;
  }
  socket.cork();
  socket.write(`${bytes.length.toString(16)}\r\n`);
  socket.write(bytes);
  const hasRoom = socket.write("\r\n");
  socket.uncork();
  return hasRoom;
}

export function lastChunk(trailers: readonly string[]): string {
  return `0\r\n${fieldLines(trailers)}`;
}

/** With the empty line that ends them. Throws sooner than let a name or a value become anything else. */
function fieldLines(fields: readonly string[]): string {
  let lines = "";
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index] ?? "";
    const value = fields[index + 1] ?? "";
    if (!TOKEN.test(name) || NOT_IN_VALUE.test(value)) {
      throw new Error("a header cannot be written in HTTP/1.1");
    }
    lines += `${name}: ${value}\r\n`;
  }
  return `${lines}\r\n`;
}
