import fc from "fast-check";

/** The two ways to write a policy. Both protect everything in PROTECTED. */
export const POLICIES = {
  "a list of closed paths": { "/report.txt": "authc", "/admin/**": "authc", "/**": "anon" },
  "a list of open paths": { "/**/*.css": "anon", "/public/**": "anon", "/**": "authc" },
};

/** The three ways to move an app. */
export const MOUNTS = [
  { path: "/db", upstreamPath: "/" },
  { path: "/db", upstreamPath: "/app" },
  { upstreamPath: "/app" },
];

export function underPrefix(prefix, chains) {
  return Object.fromEntries(Object.entries(chains).map(([pattern, chain]) => [prefix + pattern, chain]));
}

export const PROTECTED = [
  "/report.txt",
  "/admin/",
  "/admin/secret.txt",
  "/admin/tool.php",
  "/admin/old.phar",
];

const STARTS = [
  ...[
    "/",
    "/.",
    "/;x",
    "/%2e",
    "/%2F",
    "/\\",
    "//host",
    "/\\host",
    "/public/..",
    "/public/%2e%2e",
    "/public/..;",
  ],
  ...[
    "/public%2F..",
    "/public;/..",
    "/public\\..",
    "/public/..%3B",
    "/public/%252e%252e",
    "/x.css/..",
    "/index.php",
  ],
  ...["/public;jsessionid=%2F..", "/public/..%20", "/public/%c0%ae%c0%ae"],
];
const SLASHES = [
  "//",
  "/./",
  "/;/",
  ";x/",
  ";.css/",
  "%2F",
  "%2f",
  "%252F",
  "\\",
  "%5C",
  "/x/../",
  "./",
  "%20/",
  "%3B/",
];
const ENDS = [
  ...[
    "/",
    "//",
    "/.",
    ".",
    "%20",
    ";",
    ";x.css",
    ";jsessionid=a.css",
    ";a%2Fb.css",
    ";/x.css",
    "%3B.css",
    ".css",
  ],
  ...[
    "/x.css",
    "%2Fx.css",
    "\\x.css",
    "/;.css",
    "?.css",
    "%3F.css",
    "#.css",
    "%23.css",
    "%00.css",
    "%0a",
    "%09",
  ],
  ...["%A0", "%C2%85", "/x/..", "/%2e", "/x.php/y.css", "#/../../public/a.txt", ";/../../public/a.txt"],
];

const percentEncode = (character) => `%${character.charCodeAt(0).toString(16)}`;
const LETTER_CHANGES = [
  percentEncode,
  percentEncode,
  (letter) => letter.toUpperCase(),
  (letter) => percentEncode(letter).replace("%", "%25"),
];

function changeNth(path, marks, nth, change) {
  const places = [...path.matchAll(marks)];
  const { 0: mark, index } = places[nth % places.length] ?? { 0: "", index: 0 };
  return mark === "" ? path : path.slice(0, index) + change(mark) + path.slice(index + 1);
}

const place = fc.noBias(fc.nat(99));
const oneOf = (choices) => fc.noBias(fc.constantFrom(...choices));
const disguise = fc.oneof(
  oneOf(STARTS).map((start) => (path) => start + path),
  oneOf(ENDS).map((end) => (path) => path + end),
  fc.tuple(place, oneOf(SLASHES)).map(
    ([nth, slash]) =>
      (path) =>
        changeNth(path, /(?<!^)\//g, nth, () => slash),
  ),
  fc.tuple(place, oneOf(LETTER_CHANGES)).map(
    ([nth, change]) =>
      (path) =>
        changeNth(path, /(?<!%.?)[a-z.]/g, nth, change),
  ),
);

/** Every protected path with each start and each end, then `count` with several disguises at once. */
export function generateSpellings(count) {
  const single = PROTECTED.flatMap((path) => [
    ...STARTS.map((start) => start + path),
    ...ENDS.map((end) => path + end),
  ]);
  const mixed = fc
    .tuple(oneOf(PROTECTED), fc.array(disguise, { minLength: 1, maxLength: 4 }))
    .map(([path, disguises]) => disguises.reduce((spelling, apply) => apply(spelling), path));
  return [...new Set([...single, ...fc.sample(mixed, count)])];
}
