import { createServer } from "node:http";
import { expect, it } from "vitest";
import { WebSocketServer } from "ws";
import { CHROMIUM, launchBrowser, newPage, signIn } from "../support/browser.ts";
import { describeWith } from "../support/services.ts";
import { guardTls } from "../support/tls.ts";
import { serve } from "../support/upstream.ts";

describeWith(["openssl", CHROMIUM], "Chromium over TLS", () => {
  it("is redirected, signs in over HTTP/2 and opens a WebSocket", { timeout: 90_000 }, async () => {
    const server = createServer(({ headers }, response) =>
      response.setHeader("content-type", "text/html").end(`<h1>${headers["remote-user"]}</h1>`),
    );
    new WebSocketServer({ server }).on("connection", (socket, { headers }) =>
      socket.on("message", (message) => socket.send(`${message} ${headers["remote-user"]}`)),
    );
    const { logs } = await guardTls({
      tls: { redirectFrom: "127.0.0.1:0" },
      app: { upstream: (await serve(server)).url, identity: "headers" },
    });
    const page = await newPage(await launchBrowser(), { ignoreHTTPSErrors: true });
    const protocol = () => page.evaluate(() => performance.getEntriesByType("navigation")[0].nextHopProtocol);

    await page.goto(`${logs.find((line) => line.from).from.replace("127.0.0.1", "app.test")}/private/page`);
    expect(await protocol()).toBe("h2");
    await signIn(page, "alice");
    expect([await page.textContent("h1"), await protocol()]).toEqual(["alice", "h2"]);
    expect(await page.context().cookies()).toMatchObject([
      { name: "otemon_session", secure: true },
      { name: "otemon_device", secure: true },
    ]);

    const echo = await page.evaluate(
      () =>
        new Promise((resolve, reject) => {
          const socket = new WebSocket(`wss://${location.host}/private/socket`);
          socket.onopen = () => socket.send("hello");
          socket.onmessage = ({ data }) => resolve(data);
          socket.onerror = reject;
        }),
    );
    expect(echo).toBe("hello alice");
  });
});
