import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { routerOf } from "../support/policy.ts";

const route = routerOf(["/**/.git/**", "/f/*-*-*.pdf", "/**/*.css", "/user/toAdd", "/admin/**", "/**"]);

const PIECES = [
  ..."/\\;.aA-",
  ...[
    "//",
    "%2F",
    "%5C",
    "%3B",
    "%25",
    "%252F",
    "%2541",
    "%20",
    "%C3%9F",
    "%FF",
    ";x/",
    "a./",
    ".git",
    ".css",
  ],
];

function long(start, filling, end) {
  return start + filling.repeat(Math.floor((8192 - start.length - end.length) / filling.length)) + end;
}

describe("reading a target", () => {
  it("ends in a route or a 400, whatever the bytes", () => {
    const piece = fc.oneof(
      { weight: 30, arbitrary: fc.constantFrom(...PIECES, ".php/", "?", "&_method=", ";jsessionid=") },
      fc.string({ unit: "binary", maxLength: 2 }),
    );
    const start = fc.constantFrom("/", "/", "", "*", "http://app.test");
    const property = fc.property(
      start,
      fc.string({ unit: piece, maxLength: 20, size: "max" }),
      (one, rest) => {
        const { status, readings } = route(one + rest);
        expect(status === 400 || readings.every(({ rule }) => rule !== undefined)).toBe(true);
      },
    );
    fc.assert(property, { numRuns: 5000 });
  });

  it("never misses a floating rule at the end of a long path, whatever fills it", () => {
    const filling = fc.string({ unit: fc.constantFrom(...PIECES, ".pl/"), minLength: 1 });
    const property = fc.property(filling, (text) => {
      const { kind, readings } = route(long("/f/", text, "/%2F.GIT;x/a"));
      expect(kind === "invalid" || readings.some(({ rule }) => rule.order === 0)).toBe(true);
    });
    fc.assert(property, { numRuns: 300 });
  });

  it("gives a plain path one reading", () => {
    expect(route("/docs/a?b=/../c").readings).toMatchObject([{ path: "/docs/a", method: "GET" }]);
  });
});

describe("the bound on work", () => {
  it("spares a short path, even with every kind of ambiguity", () => {
    const rest = fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 40, size: "max" });
    const property = fc.property(rest, (text) => {
      expect(route(`//h/A;x/%2F%2541\\b.//index.php/${text}`).status).not.toBe(414);
    });
    fc.assert(property, { numRuns: 300 });
  });

  it.each([
    ["a token", long("/f/", "eyJhbGci-_", ".pdf")],
    ["a deep tree", long("/repo/", "Folder/", "File.txt")],
    ["Chinese names", long("/dav/", "%E4%B8%AD%E6%96%87%20%E5%90%8D/", "A.docx")],
    ["a URL inside", long("/img;w=30/https:%2F%2Fcdn.test%2F", "Ab3-xYz9Qw7_Lm2Kp0Rt%252F", "a.jpg")],
    ["matrix parameters", long("/app/", "Orders;id=1234567;sort=Date%20desc/", "list.do;jsessionid=A.n1")],
    ["a front controller", long("/index.php/apps//files/", "My%20Folder%202024/", "100%25.pdf")],
    ["a URL with a Chinese name", long("/Img;w=3/https:%2F%2Fa.test%2F%E4%B8%AD%252F", "Ab3-xYz9", ".jpg")],
    ["Windows names", long("/share/", "Annual%20Report%5C", "a.xlsx")],
  ])("spares 8 KiB of %s", (_name, target) => {
    expect(route(target).kind).toBe("route");
  });

  it("refuses a long path made of nothing but ambiguity, and a flood of overrides", () => {
    const refusal = { status: 414, reason: "the target has too many readings to check" };
    expect(route(long("//h/", "A.pl;/%252F\\a.//", "x"))).toMatchObject(refusal);
    const methods = Array.from({ length: 10_000 }, (_, index) => index).join();
    expect(route("/a", { "x-http-method-override": methods })).toMatchObject(refusal);
    expect(route(`/a?_method=${",".repeat(20)}DELETE`)).toMatchObject(refusal);
  });

  it("takes a target of 8 KiB and no more", () => {
    expect(route(long("/", "a", "")).kind).toBe("route");
    expect(route(`${long("/", "a", "")}a`).status).toBe(414);
  });
});
