import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { folderWith, later } from "./cleanup.ts";
import { startGateway } from "./gateway.ts";
import { startWireApp, Wire } from "./wire.ts";

/** A self-signed certificate and its key, as PEM. `label` becomes its common name. */
export function makeCertificate(
  label,
  names = ["app.test"],
  keyType = "ec -pkeyopt ec_paramgen_curve:P-256",
) {
  const cwd = folderWith();
  const alternatives = names.map((name) => `DNS:${name}`).join();
  const command = `req -x509 -newkey ${keyType} -nodes -days 2 -subj /CN=${label} -keyout key -out cert -addext subjectAltName=${alternatives}`;
  execFileSync("openssl", command.split(" "), { cwd, stdio: "pipe" });
  return { cert: readFileSync(join(cwd, "cert"), "utf8"), key: readFileSync(join(cwd, "key"), "utf8") };
}

let usual: ReturnType<typeof makeCertificate> | undefined;

/** A gateway that serves HTTPS for app.test, by default before an app that the test plays itself. */
export async function guardTls({ tls = {}, app: appSettings = {}, settings = {}, files = {} } = {}) {
  usual ??= makeCertificate("usual");
  const app = await startWireApp();
  const chains = { "/private/**": "authc", "/**": "anon" };
  const gateway = await startGateway(
    {
      tls: tls.certificates ? tls : { cert: "app.pem", key: "app.key", ...tls },
      apps: { app: { upstream: app.url, chains, ...appSettings } },
      ...settings,
    },
    { files: { "app.pem": usual.cert, "app.key": usual.key, ...files } },
  );
  return { ...gateway, app };
}

export function connectTls(port, options = {}) {
  const socket = connect({
    port,
    host: "127.0.0.1",
    servername: "app.test",
    rejectUnauthorized: false,
    ...options,
  });
  later(() => socket.destroy());
  return socket;
}

export async function dialTls(port, options = { ALPNProtocols: ["http/1.1"] }) {
  const wire = new Wire(connectTls(port, options));
  await once(wire.socket, "secureConnect");
  return wire;
}

/** The label of the certificate that is served for this name. */
export async function servedFor(port, servername) {
  const { socket } = await dialTls(port, { servername });
  const label = socket.getPeerCertificate().subject.CN;
  socket.destroy();
  return label;
}
