import type { Responses } from "../../config/login-settings.ts";
import type { Answer } from "./answer.ts";

/** Gives a JSON answer the status and body that an app's own front end expects. */
export function reshape(answer: Answer, shape: Responses[keyof Responses]): Answer {
  if (shape === undefined || answer.json === undefined) {
    return answer;
  }
  const json =
    shape.body === undefined ? answer.json : fill(shape.body, answer.json as Record<string, unknown>);
  return { ...answer, status: shape.status ?? answer.status, json };
}

/** A value that is exactly `{name}` becomes that field of the gateway's own answer. */
function fill(template: unknown, fields: Readonly<Record<string, unknown>>): unknown {
  if (Array.isArray(template)) {
    return template.map((item) => fill(item, fields));
  }
  if (typeof template === "object" && template !== null) {
    return Object.fromEntries(Object.entries(template).map(([key, value]) => [key, fill(value, fields)]));
  }
  const name = typeof template === "string" ? /^\{(\w+)\}$/.exec(template)?.[1] : undefined;
  return name !== undefined && Object.hasOwn(fields, name) ? fields[name] : template;
}
