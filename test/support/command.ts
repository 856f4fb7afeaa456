import { spawn } from "node:child_process";
import { once } from "node:events";
import { dirname } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { later } from "./cleanup.ts";
import { clientOf } from "./gateway.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const BIN = `${ROOT}bin/otemon.js`;

/** Runs a program to its end. */
export async function run(program, args, { input = "", env = {}, ...options } = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, ...options });
  later(() => child.kill("SIGKILL"));
  child.stdin.on("error", () => {}).end(input);
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "exit"),
  ]);
  return { code, stdout, stderr };
}

/** Tests need only the certificates that they make. With this set, Node 20 reads all of its own at every start. */
const NO_EXTRA_CERTIFICATES = { NODE_EXTRA_CA_CERTS: undefined };

/** Runs the built command. V8's optimizer would take a fifth of its time, and it ends before that pays. */
export function otemon(args, options = {}) {
  const env = { ...NO_EXTRA_CERTIFICATES, ...options.env };
  return run(process.execPath, ["--no-turbofan", BIN, ...args], { ...options, env });
}

/** Starts a program that prints a gateway's URL once it is ready, and stops it afterwards. */
export async function spawnServing(program, args, { env = {}, ...options } = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, ...options });
  const exited = once(child, "exit");
  let output = "";
  async function stop(signal = "SIGTERM") {
    child.kill(signal);
    const [code] = await exited;
    return code;
  }
  later(() => stop());
  const url = await new Promise((resolve, reject) => {
    let found: string | undefined;
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output += chunk;
        found ??= /listening on (https?:\/\/[\d.]+:\d+)/.exec(output)?.[1];
        if (found) {
          resolve(found);
        }
      });
    }
    exited.then(() => reject(new Error(`it stopped before it listened:\n${output}`)));
  });
  return { ...clientOf(url), child, exited, stop, output: () => output };
}

/** `otemon serve` as a process of its own. */
export function spawnGateway(file, options = {}) {
  const env = { ...NO_EXTRA_CERTIFICATES, ...options.env };
  return spawnServing(process.execPath, [BIN, "serve", "-c", file], { cwd: dirname(file), ...options, env });
}
