import type { Exchange } from "./exchange.ts";

const LINGER_FOR = 10_000;

/**
 * For a request that is answered while its body is still arriving. Closing on unread data resets the
 * connection, and the client would lose the answer; so the rest is read and thrown away, for a while.
 */
export function discardBody({ request, hasBody }: Exchange): void {
  const { socket } = request;
  if (!hasBody || request.complete || socket.destroyed) {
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
