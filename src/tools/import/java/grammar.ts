import { createRequire } from "node:module";
import { Language, Parser } from "web-tree-sitter";

// Importing this file loads the parser and its grammar, once for the process.
await Parser.init();
const JAVA = await Language.load(
  createRequire(import.meta.url).resolve("tree-sitter-java/tree-sitter-java.wasm"),
);

export function createParser(): Parser {
  return new Parser().setLanguage(JAVA);
}
