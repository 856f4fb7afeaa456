import { readdirSync, readFileSync } from "node:fs";
import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { later } from "./cleanup.ts";

/** Keeps a few requests going, for a minute at most. Stopping it gives how often each status or error was seen. */
export function lightLoad(gateway, target, options = {}) {
  const agent = new Agent({ keepAlive: true });
  const deadline = Date.now() + 60_000;
  const tally = {};
  let isRunning = true;
  const loops = Array.from({ length: 4 }, async () => {
    while (isRunning && Date.now() < deadline) {
      const outcome = await gateway.request(target, { agent, ...options }).then(
        ({ status }) => status,
        ({ code }) => code,
      );
      tally[outcome] = (tally[outcome] ?? 0) + 1;
      await sleep(5);
    }
  });
  async function stop() {
    isRunning = false;
    await Promise.all(loops);
    agent.destroy();
    return tally;
  }
  later(stop);
  return stop;
}

/** Linux only. */
export function openDescriptors(pid) {
  return readdirSync(`/proc/${pid}/fd`).length;
}

/** Linux only. */
export function childrenOf(pid) {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean).map(Number);
}
