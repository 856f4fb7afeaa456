import type { Exchange } from "../../http/exchange.ts";
import type { OpenIdProvider } from "../../sso/provider/provider.ts";
import type { Reply, Visit } from "../../sso/provider/visit.ts";
import type { Call } from "../common/endpoint.ts";
import { readForm } from "../common/form.ts";

/** Hands a request to the provider, as `target` under the issuer. */
export async function relay(
  { services, exchange, caller }: Call,
  provider: OpenIdProvider,
  target: string,
  authorize?: Visit["authorize"],
): Promise<Reply> {
  const { method, headers, address } = exchange.facts;
  const body = method === "POST" ? await readRawForm(exchange) : Buffer.alloc(0);
  const count: Visit["count"] = (counter, window) => caller.count(counter, window);
  return provider.serve({ services, method, target, headers, body, address, count, authorize });
}

/** Within a form's limits, but as it came: OAuth refuses a repeated parameter, which a Form would hide. */
export async function readRawForm(exchange: Exchange): Promise<Buffer> {
  const chunks: Buffer[] = [];
  const keep = (chunk: Buffer): number => chunks.push(chunk);
  exchange.request.on("data", keep);
  try {
    await readForm(exchange);
    return Buffer.concat(chunks);
  } finally {
    exchange.request.off("data", keep);
  }
}
