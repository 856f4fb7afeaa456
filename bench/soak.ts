// npm run bench:soak -- [--minutes 10]
// Logins, logouts, reloads and aborted requests against one gateway on Redis, with its memory and descriptors.
import { once } from "node:events";
import { Agent, createServer, request as send } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { hashPassword } from "../src/passwords/argon2.ts";
import { descriptors, freePort, markdownTable, median, OTEMON, Rig, residentMegabytes } from "./rig.ts";

const minutes = Number(parseArgs({ options: { minutes: { type: "string", default: "10" } } }).values.minutes);
const end = Date.now() + minutes * 60_000;
const agent = new Agent({ keepAlive: true });
const port = await freePort();
const counts = { requests: 0, logins: 0, aborts: 0, reloads: 0 };

async function expectStatus(status: number, path: string, cookie = "", body?: string): Promise<string> {
  const outgoing = send({
    host: "127.0.0.1",
    port,
    path,
    agent,
    method: body === undefined ? "GET" : "POST",
    headers: { cookie },
  });
  const [response] = await once(outgoing.end(body), "response");
  await once(response.resume(), "end");
  counts.requests += 1;
  if (response.statusCode !== status) {
    throw new Error(`${path} gave ${response.statusCode}, not ${status}`);
  }
  return response.headers["set-cookie"]?.[0]?.split(";")[0] ?? "";
}

/** Leaves in the middle of the headers, of an upload, of the wait for a reply, of a stream and of a handshake. */
async function abortEverywhere(cookie: string): Promise<void> {
  const head = (line: string): string => `${line} HTTP/1.1\r\nHost: a\r\nCookie: ${cookie}\r\n`;
  const upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\n";
  const texts = [
    head("GET /"),
    `${head("POST /")}Content-Length: 99\r\n\r\nhalf`,
    ...["/slow", "/events"].map((path) => `${head(`GET ${path}`)}\r\n`),
  ];
  for (const text of [...texts, `${head("GET /slow")}${upgrade}\r\n`]) {
    const socket = connect(port, "127.0.0.1").on("error", () => {});
    socket.resume().write(text);
    await sleep(10);
    counts.aborts += 1;
    socket[counts.aborts % 2 === 0 ? "destroy" : "resetAndDestroy"]();
  }
}

async function visit(): Promise<void> {
  const cookie = await expectStatus(303, "/login", "", "username=user&password=secret&rememberMe=on");
  counts.logins += 1;
  for (let page = 0; page < 200; page++) {
    await expectStatus(200, `/page/${page}`, cookie);
  }
  await abortEverywhere(cookie);
  await expectStatus(302, "/logout", cookie);
  await expectStatus(302, "/", cookie);
}

async function repeat(work: () => unknown, pause: number): Promise<void> {
  while (Date.now() < end) {
    await work();
    await sleep(pause);
  }
}

const app = createServer((request, response) => {
  if (request.url === "/events") {
    response.writeHead(200, { "content-type": "text/event-stream" }).write("data: x\n\n");
  } else if (request.url !== "/slow") {
    request.resume().on("end", () => response.end("x".repeat(1024)));
  }
}).listen(0, "127.0.0.1");
await once(app, "listening");

const rig = new Rig();
try {
  const file = rig.write(
    "gateway.yaml",
    JSON.stringify({
      listen: port,
      store: await rig.launchRedis(),
      metrics: { listen: 0 },
      realms: [
        {
          type: "file",
          path: rig.write(
            "users.yaml",
            JSON.stringify({ users: { user: { password: await hashPassword("secret") } } }),
          ),
        },
      ],
      apps: {
        app: {
          upstream: `http://127.0.0.1:${(app.address() as AddressInfo).port}`,
          identity: "headers",
          chains: { "/logout": "logout", "/**": "authc" },
        },
      },
    }),
  );
  const pid = await rig.launch({ command: [process.execPath, OTEMON, "serve", "-c", file], port });
  const samples: { memory: number; open: number }[] = [];
  await Promise.all([
    ...Array.from({ length: 8 }, () => repeat(visit, 100)),
    repeat(() => {
      counts.reloads += Number(process.kill(pid, "SIGHUP"));
    }, 2000),
    repeat(() => samples.push({ memory: residentMegabytes(pid), open: descriptors(pid) }), 500),
  ]);

  const tenths = Array.from({ length: 10 }, (_, index) =>
    samples.slice((index * samples.length) / 10, ((index + 1) * samples.length) / 10),
  );
  const memory = tenths.map((part) => Math.round(median(part.map((sample) => sample.memory))));
  const open = tenths.map((part) => median(part.map((sample) => sample.open)));
  const headings = ["Minute", ...tenths.map((_, index) => String(((index + 1) * minutes) / 10))];
  console.log(
    markdownTable(headings, [
      ["Memory, MB", ...memory],
      ["Descriptors", ...open],
    ]),
    "\n",
    counts,
  );
  // The first fifth is the heap finding its size.
  const grew = (series: number[]): boolean => median(series.slice(-3)) > 1.1 * median(series.slice(2, 5));
  process.exitCode = grew(memory) || grew(open) ? 1 : 0;
} finally {
  agent.destroy();
  await rig.close();
  app.close().closeAllConnections();
}
