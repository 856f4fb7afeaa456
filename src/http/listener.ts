import { createServer, IncomingMessage, type Server, type ServerOptions, ServerResponse } from "node:http";
import type { AddressInfo, Server as NetServer, Socket } from "node:net";
import { EndOfTurn } from "../base/end-of-turn.ts";
import { codeOf, InputError, messageOf } from "../base/errors.ts";
import type { ListenAddress } from "../yaml/values.ts";
import { isWebSocketHandshake } from "./exchange.ts";
import { HEADERS_TIMEOUT, KEEP_ALIVE_TIMEOUT, MAX_HEADER_BYTES, TCP_PROBES } from "./limits.ts";
import { closeAfterWrites } from "./linger.ts";
import { refuseUnreadable } from "./unreadable.ts";

export type Handler = (request: IncomingMessage, response: ServerResponse) => void;

/** Node reads ahead without limit while a reply is awaited, and keeps every request that it finds. */
const MAX_PIPELINED = 100;

interface Connection {
  latest: ServerResponse;
  waiting: number;
}

/** Node hands over the socket for any upgrade. This makes it treat all but WebSocket as plain requests. */
class Request extends IncomingMessage {
  get upgrade(): boolean {
    return this.method === "CONNECT" || isWebSocketHandshake(this);
  }

  set upgrade(_proposed: boolean) {}
}

const OPTIONS: ServerOptions = {
  IncomingMessage: Request,
  maxHeaderSize: MAX_HEADER_BYTES,
  insecureHTTPParser: false,
  requireHostHeader: false,
  headersTimeout: HEADERS_TIMEOUT,
  connectionsCheckingInterval: 1000,
  // This would limit a whole upload. Silence within one is timed where the body is read.
  requestTimeout: 0,
  keepAliveTimeout: KEEP_ALIVE_TIMEOUT,
  ...TCP_PROBES,
};

/** An HTTP server that gives every request to `handle`, and says nothing on its own that a rule should decide. */
export function createListener(handle: Handler): Server {
  const connections = new WeakMap<Socket, Connection>();
  const turn = new EndOfTurn();
  const handedOver = new Set<Socket>();

  function inTurn(request: IncomingMessage, response: ServerResponse): void {
    const { socket } = request;
    const connection = connections.get(socket) ?? { latest: response, waiting: 0 };
    connections.set(socket, connection);
    connection.latest = response;
    // After an offer to upgrade, Node's parser skips bytes and hides errors: nothing later can be relied on.
    if (request.headers.upgrade !== undefined) {
      response.shouldKeepAlive = false;
    }
    if (!socket.writable || connection.waiting >= MAX_PIPELINED) {
      socket.destroy();
    } else if (response.socket === null) {
      // Pipelined: until its turn, a response could not notice that the client has gone.
      connection.waiting += 1;
      response.once("socket", () => {
        connection.waiting -= 1;
        turn.run(() => handle(request, response));
      });
    } else {
      turn.run(() => handle(request, response));
    }
  }

  function onUpgrade(request: IncomingMessage, socket: Socket, head: Buffer): void {
    handedOver.add(socket);
    socket.once("close", () => handedOver.delete(socket));
    handleUpgrade(request, socket, head, handle);
  }

  const server = createServer(OPTIONS, inTurn);
  // By default, headers beyond a certain count silently vanish.
  server.maxHeadersCount = 0;
  server.on("checkContinue", inTurn);
  server.on("checkExpectation", inTurn);
  server.on("upgrade", onUpgrade);
  server.on("connect", onUpgrade);
  server.on("clientError", (error, socket: Socket) =>
    refuseUnreadable(error, socket, connections.get(socket)?.latest),
  );

  // Node forgets a socket that it has handed over, yet waits for it when closing.
  const closeOrdinaryConnections = server.closeAllConnections.bind(server);
  server.closeAllConnections = () => {
    closeOrdinaryConnections();
    for (const socket of handedOver) {
      socket.destroy();
    }
  };
  return server;
}

/** Gives the bare socket a response, so that a handshake is decided and refused like any request. */
function handleUpgrade(request: IncomingMessage, socket: Socket, head: Buffer, handle: Handler): void {
  socket.on("error", () => socket.destroy());
  const response = new ServerResponse(request);
  if (!socket.writable) {
    socket.destroy();
    return;
  }
  try {
    response.assignSocket(socket);
  } catch {
    // Pipelined behind a request that is still being answered.
    socket.destroy();
    return;
  }
  socket.unshift(head);
  socket.on("drain", () => response.emit("drain"));
  socket.on("end", () => closeAfterWrites(socket));
  response.shouldKeepAlive = false;
  response.on("finish", () => closeAfterWrites(socket));
  handle(request, response);
}

const LISTEN_FAILURES: Readonly<Record<string, string>> = {
  EADDRINUSE: "the port is already in use",
  EACCES: "permission denied; a port below 1024 needs privileges",
  EADDRNOTAVAIL: "this machine has no such address",
  ENOTFOUND: "the name does not resolve",
};

/** Resolves to the address and port as they are written in a URL. */
export function listen(server: NetServer, { host, port }: ListenAddress): Promise<string> {
  const shownHost = host.includes(":") ? `[${host}]` : host;
  return new Promise((resolve, reject) => {
    function fail(error: Error): void {
      const cause = LISTEN_FAILURES[codeOf(error) ?? ""] ?? messageOf(error);
      reject(new InputError(`cannot listen on ${shownHost}:${port}: ${cause}`));
    }
    server.once("error", fail);
    server.listen({ host, port, backlog: 4096 }, () => {
      server.off("error", fail);
      resolve(`${shownHost}:${(server.address() as AddressInfo).port}`);
    });
  });
}
