import { readFileSync } from "node:fs";
import { ForksPoolWorker } from "vitest/node";
import { LEFTOVERS } from "./leftovers.ts";

/** Mocks outlive a file. And Node and libraries print a warning once a process, so an earlier file could hide one. */
const NEEDS_OWN_PROCESS = /\bvi\.(?:mock|doMock|stub|useFakeTimers)|spyOn\((?:console|process)|process\.on/;
/** Bounds the memory that earlier files' modules hold. */
const FILES_PER_PROCESS = 25;

function needsOwnProcess({ files }) {
  return files.some(({ filepath }) => NEEDS_OWN_PROCESS.test(readFileSync(filepath, "utf8")));
}

/**
 * Starting a process and loading the dependencies costs more than most files' tests, so a process takes file after
 * file. Each still gets its own copy of src/ and test/, and a process with anything left in it is replaced: see
 * fresh-start.ts.
 */
class ReusedProcess extends ForksPoolWorker {
  name = "reused";
  #filesLeft = FILES_PER_PROCESS;

  async start() {
    await super.start();
    this.on("message", (message) => {
      if (message === LEFTOVERS) {
        this.#filesLeft = 0;
      }
    });
  }

  send(message) {
    if (message.type === "run") {
      this.#filesLeft = needsOwnProcess(message.context) ? 0 : this.#filesLeft - 1;
    }
    super.send(message);
  }

  canReuse({ context }) {
    return this.#filesLeft > 0 && !needsOwnProcess(context);
  }
}

export const reusedProcesses = { name: "reused", createPoolWorker: (options) => new ReusedProcess(options) };

/** With one worker, Vitest would hand the pool all files as one task. So each gets a process of its own then. */
export const isolateSingleWorker = {
  name: "isolate-single-worker",
  configureVitest({ project }) {
    project.config.isolate ||= project.config.maxWorkers === 1;
  },
};
