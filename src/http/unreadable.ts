import { type ServerResponse, STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import { codeOf } from "../base/errors.ts";
import { endAndLinger } from "./linger.ts";

const STATUS_BY_CODE: Readonly<Record<string, number>> = {
  ERR_HTTP_REQUEST_TIMEOUT: 408,
  HPE_CHUNK_EXTENSIONS_OVERFLOW: 413,
  HPE_HEADER_OVERFLOW: 431,
};

/**
 * Answers bytes that never became a request. Node's own answer is followed by a reset, so a client that is
 * still sending, as one with oversized headers is, would not get to read it.
 */
export function refuseUnreadable(error: Error, socket: Socket, latest: ServerResponse | undefined): void {
  const status = STATUS_BY_CODE[codeOf(error) ?? ""] ?? 400;
  const refusal = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`;
  const isBetweenRequests = latest === undefined || (latest.writableFinished && latest.req.complete);
  if (isBetweenRequests) {
    // The parser reports its error again for all that arrives meanwhile.
    if (socket.writable) {
      endAndLinger(socket, refusal);
    }
    return;
  }
  if (socket.writable && !latest.headersSent) {
    socket.write(refusal);
  }
  // At once, so that the app is not left waiting for the rest of a body.
  socket.destroy();
}
