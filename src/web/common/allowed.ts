import type { App } from "../../config/apps.ts";
import type { Allow } from "../../policy/decide.ts";
import type { Subject } from "../../policy/facts.ts";
import type { Call } from "./endpoint.ts";

/** Whom an allowed request is from. On an open path no filter has asked, but an app that takes identity is told. */
export function subjectBehind(
  { caller }: Call,
  { app, subject }: Allow<App>,
): Promise<Subject | undefined> | Subject | undefined {
  return subject ?? (app.identity === "none" ? undefined : caller.subjectIfAvailable(app));
}
