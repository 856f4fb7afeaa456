/** A path as a framework has it, such as `/crates/{id}`, in the gateway's terms. */
export interface Template {
  readonly written: string;
  /** A pattern that covers every path of the template. */
  readonly segments: readonly string[];
  /** Whether it covers no others. */
  readonly isExact: boolean;
  /** Whether part of it is unknown, so that nothing can be said of its rank. */
  readonly isUnresolved: boolean;
  /** A sort key for each way in which versions of the framework choose a handler. The lowest key wins. */
  readonly ranks: readonly (readonly number[])[];
}

/** One path of one method of a controller or resource. */
export interface Handler {
  readonly framework: "spring" | "jaxRs";
  /** The full name of its class. */
  readonly controller: string;
  readonly name: string;
  readonly line: number;
  readonly template: Template;
  /** Undefined if it takes any. */
  readonly methods: readonly string[] | undefined;
  /** Whether it also asks for a parameter, a header or a media type, none of which a rule sees. */
  readonly hasConditions: boolean;
  /** False if a profile, a module or a second servlet decides whether it serves its path. */
  readonly isAlwaysThere: boolean;
  /** What its annotations demand, as filters. */
  readonly checks: readonly string[];
  /** Set if it stands for whatever handlers its class inherits from this one, which is not in the input. */
  readonly unseenParent?: string;
}

/** How the app's frameworks are set up. What is not known is given in the way that demands the most. */
export interface Routing {
  /** Spring serves `/list.json` and `/list.a.b` as `/list`: the default before Spring 5.3 and Boot 2. */
  readonly matchesSuffixes: boolean;
  /** Spring serves `/list/` as `/list`: the default before Spring 6. */
  readonly ignoresFinalSlash: boolean;
  /** Spring takes a POST with `_method=DELETE` in its body for a DELETE. */
  readonly readsMethodField: boolean;
  /** Where each framework's servlet is mounted below the context path. */
  readonly prefixes: Readonly<Record<Handler["framework"], readonly string[]>>;
}
