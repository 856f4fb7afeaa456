import { LRUCache } from "lru-cache";

const QUIET_FOR = 10_000;

/** Passes each message on once in a while: an outage fails every request, and one line says as much as all. */
export function withoutRepeats(write: (message: string) => void): (message: string) => void {
  const recent = new LRUCache<string, true>({ max: 100, ttl: QUIET_FOR });
  return (message) => {
    if (!recent.has(message)) {
      recent.set(message, true);
      write(message);
    }
  };
}
