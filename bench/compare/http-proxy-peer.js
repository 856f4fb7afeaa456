// What one would first write: look the cookie up in Redis, check a role, and hand over to http-proxy.
import { Agent, createServer } from "node:http";
import httpProxy from "http-proxy";
import { Redis } from "ioredis";

const [port, target, redisUrl] = process.argv.slice(2);
const redis = new Redis(redisUrl);
const proxy = httpProxy.createProxyServer({ target, xfwd: true, agent: new Agent({ keepAlive: true }) });
await redis.set("peer:one", JSON.stringify({ name: "user", roles: ["staff"] }));

createServer(async (request, response) => {
  const session = JSON.parse(await redis.get(`peer:${/session=(\w+)/.exec(request.headers.cookie)?.[1]}`));
  if (session?.roles.includes("staff")) {
    proxy.web(request, response, { headers: { "remote-user": session.name } }, () => response.destroy());
  } else {
    response.writeHead(403).end();
  }
}).listen(Number(port), "127.0.0.1");
