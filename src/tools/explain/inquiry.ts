import type { Inquiry } from "../../policy/chain.ts";
import type { SubjectIn } from "./visitor.ts";

/** Every answer that takes the gateway I/O, made up: nothing is read from the store, and nothing is counted. */
export function madeUpInquiry(
  subjectIn: SubjectIn,
  via: "session" | "basic" | "bearer" = "session",
): Inquiry {
  return {
    subject: ({ realms }) => (via === "session" ? subjectIn(realms) : undefined),
    basic: async ({ realms }) => (via === "basic" ? subjectIn(realms) : undefined),
    bearer: async ({ realms }) => (via === "bearer" ? subjectIn(realms) : undefined),
    count: async (_counter, window) => ({ count: 1, timeLeft: window }),
  };
}
