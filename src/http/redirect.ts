import type { IncomingMessage } from "node:http";
import { readTarget } from "../policy/target.ts";
import { readRequest } from "./exchange.ts";
import { discardBody } from "./linger.ts";
import type { Handler } from "./listener.ts";

/** Sends every request to the same host and target over HTTPS. Nothing that arrives here reaches an app. */
export function redirectToHttps(httpsPort: () => number): Handler {
  return (request, response) => {
    const exchange = readRequest(request, response, []);
    const { host } = exchange.facts;
    const path = exchange.fault === undefined && host !== "" ? pathAndQuery(request) : undefined;
    const port = httpsPort();
    discardBody(exchange);
    if (path === undefined) {
      response.writeHead(400, { "Content-Length": 0 });
    } else {
      // Unlike 301, this keeps the method and the body.
      const location = `https://${host}${port === 443 ? "" : `:${port}`}${path}`;
      response.writeHead(308, { Location: location, "Content-Length": 0 });
    }
    response.end();
  };
}

function pathAndQuery({ url = "", headers }: IncomingMessage): string | undefined {
  const target = readTarget(url, headers.host);
  return "problem" in target ? undefined : target.rawPath + target.search;
}
