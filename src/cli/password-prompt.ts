import { isUtf8 } from "node:buffer";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { InputError } from "../base/errors.ts";

/** From a hidden prompt or from standard input. Never from an argument, which `ps` and the shell's history show. */
export async function readNewPassword(): Promise<string> {
  const password = process.stdin.isTTY ? await askTwice() : await readPiped();
  if (password === "") {
    throw new InputError("the password is empty");
  }
  return password;
}

async function readPiped(): Promise<string> {
  const bytes = await buffer(process.stdin);
  const password = new TextDecoder().decode(bytes).replace(/\r?\n$/, "");
  if (!isUtf8(bytes) || /[\r\n\0]/.test(password)) {
    throw new InputError("standard input must be one line of UTF-8: the password");
  }
  return password;
}

async function askTwice(): Promise<string> {
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: silence, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();

  async function ask(prompt: string): Promise<string> {
    process.stderr.write(prompt);
    const { value, done } = await lines.next();
    process.stderr.write("\n");
    if (done) {
      throw new InputError("no password was given");
    }
    return value;
  }

  try {
    const password = await ask("Password: ");
    if (password !== (await ask("Again: "))) {
      throw new InputError("the two passwords differ");
    }
    return password;
  } finally {
    terminal.close();
  }
}
