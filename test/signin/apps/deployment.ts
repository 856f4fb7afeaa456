import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { parse } from "yaml";
import { startBalancer } from "../../support/balancers.ts";
import { later } from "../../support/cleanup.ts";
import { ROOT } from "../../support/command.ts";
import { runGateway, writeConfig } from "../../support/gateway.ts";
import { startRedis } from "../../support/redis.ts";
import { freePort } from "../../support/services.ts";
import { makeCertificate } from "../../support/tls.ts";

/** The name and settings of the app under this heading of the manual's recipes. */
export function recipeFor(heading) {
  const sections = readFileSync(`${ROOT}docs/sign-in-recipes.md`, "utf8").split(/^## /m);
  const section = sections.find((each) => each.startsWith(`${heading}\n`));
  const { apps, secretKey } = parse(/^```yaml\n(.*?)^```/ms.exec(section)[1]);
  const [[name, settings]] = Object.entries(apps);
  return { name, settings, hasSecretKey: secretKey !== undefined };
}

/** An app, by its recipe, behind two gateways that share Redis and take requests in turn. */
export async function deploy({ recipe, start, isTls = false, env = {} }) {
  const port = await freePort();
  const origin = `${isTls ? "https" : "http"}://app.test:${port}`;
  const app = await start(origin);
  const tap = await startTap(app.url);
  const certificate = isTls ? makeCertificate("apps") : undefined;
  const { name, settings, hasSecretKey } = recipeFor(recipe);
  const file = writeConfig(
    {
      store: (await startRedis()).url,
      ...(hasSecretKey && { secretKey: randomBytes(32).toString("base64") }),
      ...(isTls && { tls: { cert: "app.pem", key: "app.key" } }),
      apps: { [name]: { ...settings, upstream: tap.url } },
    },
    { files: isTls ? { "app.pem": certificate.cert, "app.key": certificate.key } : {} },
  );
  const gateways = [await runGateway(file, { env }), await runGateway(file, { env })];
  await startBalancer(
    port,
    gateways.map((gateway) => gateway.port),
    certificate,
  );
  return {
    app,
    name,
    settings,
    origin,
    port,
    tap,
    logs: () => gateways.flatMap(({ logs }) => logs),
  };
}

/** Passes bytes on as they are, and keeps them, so that a test can see what the app saw. */
async function startTap(url) {
  const [sent, answered] = [[], []];
  const server = createServer((socket) => {
    const app = connect(Number(new URL(url).port), "127.0.0.1");
    socket.on("data", (chunk) => sent.push(chunk.toString("latin1")));
    app.on("data", (chunk) => answered.push(chunk.toString("latin1", 0, 8192)));
    pipeline(socket, app, socket, () => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  later(() => void server.close());
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    answered,
    /** The headers of the latest GET of this address, by lower-case name. */
    headersOf(address) {
      const [head] = sent.findLast((each) => each.startsWith(`GET ${address} `)).split("\r\n\r\n");
      const lines = [...head.matchAll(/^([\w-]+): (.*)/gm)];
      return Object.fromEntries(lines.map(([, name, value]) => [name.toLowerCase(), value]));
    },
  };
}
