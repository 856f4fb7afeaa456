import { spawnSync } from "node:child_process";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { vi } from "vitest";
import { freePort, startService } from "./services.ts";
import { serve } from "./upstream.ts";

const PYTHON = "/usr/bin/python3";
const hasServer = () => spawnSync(PYTHON, ["-c", "import aiosmtpd"]).status === 0;

/** For `describeWith`. The module is no program, so its package is named only when it is missing. */
export function smtpNeeds() {
  return hasServer() ? [PYTHON] : ["python3-aiosmtpd"];
}

/** A real mail server. `mails()` gives each message that it has received, as text. */
export async function startSmtp() {
  const port = await freePort();
  const args = ["-u", "-m", "aiosmtpd", "--nosetuid", "--listen", `127.0.0.1:${port}`];
  const { output } = await startService(PYTHON, args, { port });
  return { port, mails: () => output().match(/MESSAGE FOLLOWS.*?END MESSAGE/gs) ?? [] };
}

/** Stands where an SMS provider would, and keeps what it is sent in `messages`. */
export async function startWebhook(status = 200) {
  const messages = [];
  const server = createServer(async (request, response) => {
    messages.push({ ...(await json(request)), headers: request.headers });
    response.writeHead(status).end();
  });
  const { url } = await serve(server);
  let taken = 0;
  async function nextCode() {
    await vi.waitUntil(() => messages.length > taken, { timeout: 15_000, interval: 10 });
    return messages[taken++].code;
  }
  return { url, messages, nextCode };
}
