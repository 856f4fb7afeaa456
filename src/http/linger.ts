import type { Socket } from "node:net";
import type { Exchange } from "./exchange.ts";
import { StreamRequest } from "./http2/request.ts";
import { LINGER_FOR } from "./limits.ts";

/** Closes once what was written has gone out, or once the other side has stopped taking it. */
export function closeAfterWrites(socket: Socket): void {
  socket.setTimeout(LINGER_FOR, () => socket.destroy());
  socket.destroySoon();
}

/** Says the last words and closes our half. The other stays open for a while, or a reset would lose them. */
export function endAndLinger(socket: Socket, lastWords: string): void {
  const deadline = setTimeout(() => socket.destroy(), LINGER_FOR).unref();
  socket.once("close", () => clearTimeout(deadline));
  socket.end(lastWords);
}

/**
 * For a request that is answered while its body is still arriving. Closing on unread data resets the
 * connection, and the client would lose the answer; so the rest is read and thrown away, for a while.
 */
export function discardBody({ request, hasBody }: Exchange): void {
  const { socket } = request;
  // An HTTP/2 response sets its own deadline.
  if (!hasBody || request.complete || socket.destroyed || request instanceof StreamRequest) {
    request.resume();
    return;
  }
  const deadline = setTimeout(() => socket.destroy(), LINGER_FOR).unref();
  const { destroySoon } = socket;
  function stop(): void {
    clearTimeout(deadline);
    socket.off("close", stop);
    socket.destroySoon = destroySoon;
    if (socket.writableEnded) {
      socket.destroySoon();
    }
  }
  // Node calls this after a connection's last answer. Close only our half, and go on reading.
  socket.destroySoon = () => socket.end();
  socket.once("close", stop);
  request.once("end", stop).resume();
}
