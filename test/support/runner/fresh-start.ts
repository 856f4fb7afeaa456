import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, vi } from "vitest";
import { addedSince, LEFTOVERS, stateOfProcess } from "./leftovers.ts";

// This is the first setup file, so it runs before each file imports anything, and its hook runs after all others.

vi.resetModules();

// The runner has a short timer of its own going now, which would hide one that a test leaves.
const before = stateOfProcess().filter((item) => item !== "Timeout");

afterAll(async () => {
  // What has just been closed takes a moment to go.
  for (let tries = 0; tries < 10 && addedSince(before).length > 0; tries++) {
    await sleep(15);
  }
  if (addedSince(before).length > 0) {
    process.send(LEFTOVERS);
  }
});
