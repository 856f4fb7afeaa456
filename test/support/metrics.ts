import { request } from "./client.ts";

/** Scrapes the address that a gateway's log names, and gives each sample's value by its name and labels. */
export async function metricsOf(log) {
  const { text } = await request(/metrics at (http:\/\/[\d.:]+)/.exec(log)[1], "/metrics");
  return Object.fromEntries(
    [...text.matchAll(/^([^#\n].*) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]),
  );
}
