import type { Routing } from "./handlers/handler.ts";
import type { Code } from "./java/code.ts";
import type { Setup, ShiroVersion } from "./setup.ts";

/** The path below which the whole app is served. */
export interface ContextPath {
  readonly path: string;
  /** Where it was found, in words. */
  readonly origin: string;
  /** Why it may be another. */
  readonly doubt?: string | undefined;
}

/** What was read, from one file or from a source tree. */
export interface Input {
  readonly setup: Setup;
  readonly code: Code;
  readonly routing: Routing;
  /** Whether the file is certain to be part of the app. */
  isDeployed(file: string): boolean;
  /** These three are undefined where the input does not say. */
  readonly version?: ShiroVersion | undefined;
  readonly contextPath?: ContextPath | undefined;
  readonly port?: string | undefined;
}
