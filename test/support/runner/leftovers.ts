/** What a process tells the pool when it must not be given another file. */
export const LEFTOVERS = "otemon:leftovers";

/** What a test file could leave behind in its process: sockets, servers, children, timers, listeners and settings. */
export function stateOfProcess() {
  return [
    ...process.getActiveResourcesInfo(),
    ...process.eventNames().flatMap((event) => process.listeners(event).map(() => `on ${String(event)}`)),
    JSON.stringify(process.env),
    process.cwd(),
  ];
}

export function addedSince(before) {
  const added = stateOfProcess();
  for (const item of before) {
    const index = added.indexOf(item);
    added.splice(index, index === -1 ? 0 : 1);
  }
  return added;
}
