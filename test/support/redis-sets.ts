import { join } from "node:path";
import { vi } from "vitest";
import { folderWith } from "./cleanup.ts";
import { inspect, startRedis } from "./redis.ts";
import { freePort, startService } from "./services.ts";

const PATIENTLY = { timeout: 60_000, interval: 100 };
const QUICK_SYNC = ["--repl-diskless-sync-delay", "0"];

const addressOf = ({ port }) => `127.0.0.1:${port}`;

function until(isSo) {
  return vi.waitUntil(() => isSo().catch(() => false), PATIENTLY);
}

/** Arguments that make a server speak only TLS on `port`, to clients and to its peers. */
export function tlsArguments(port, { cert, key, ca }, clients = "no") {
  return [
    ...["--port", "0", "--tls-port", String(port), "--tls-auth-clients", clients],
    ...["--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", ca],
    ...["--tls-replication", "yes", "--tls-cluster", "yes"],
  ];
}

async function startNode(args, tls) {
  const port = await freePort();
  const all = [...QUICK_SYNC, ...args, ...(tls ? tlsArguments(port, tls) : [])];
  const server = await startRedis({ port, args: all });
  return { ...server, args: all, client: inspect(optionsFor(port, tls)) };
}

function optionsFor(port, tls) {
  return { host: "127.0.0.1", port, ...(tls && { tls: { ca: tls.caText } }) };
}

function isReplicating({ client }) {
  return until(async () => (await client.info("replication")).includes("master_link_status:up"));
}

/** A master, its replica and three sentinels. `store` is the setting that leads to them. */
export async function startSentinelSet({ tls = undefined, password = undefined, downAfter = 2000 } = {}) {
  const master = await startNode([], tls);
  const replica = await startNode(["--replicaof", "127.0.0.1", String(master.port)], tls);
  await isReplicating(replica);
  const settings = [
    `sentinel monitor main 127.0.0.1 ${master.port} 2`,
    `sentinel down-after-milliseconds main ${downAfter}`,
    "sentinel failover-timeout main 2000",
    password ? `requirepass ${password}` : "",
  ];
  async function startSentinel() {
    const port = await freePort();
    const folder = folderWith({ "sentinel.conf": `${settings.join("\n")}\n` });
    const args = [join(folder, "sentinel.conf"), "--sentinel", "--bind", "127.0.0.1", "--dir", folder];
    const listen = tls ? tlsArguments(port, tls) : ["--port", String(port)];
    const service = await startService("redis-server", [...args, ...listen], { port });
    return { ...service, client: inspect({ ...optionsFor(port, tls), password }) };
  }
  const sentinels = await Promise.all([startSentinel(), startSentinel(), startSentinel()]);
  const canFailOver = () =>
    Promise.all(
      sentinels.map(({ client }) =>
        until(async () => /slaves=1,sentinels=3/.test(await client.info("sentinel"))),
      ),
    );
  const store = { sentinel: { master: "main", nodes: sentinels.map(addressOf), password } };
  return { master, replica, sentinels, canFailOver, store };
}

/** Three masters that share the slots, each with a replica if asked. */
export async function startCluster({ hasReplicas = false, tls = undefined, nodeTimeout = 15_000 } = {}) {
  async function startMember() {
    const bus = await freePort();
    const args = ["--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-node-timeout", nodeTimeout];
    return { ...(await startNode([...args, "--repl-ping-replica-period", 1].map(String), tls)), bus };
  }
  const nodes = await Promise.all(Array.from({ length: hasReplicas ? 6 : 3 }, startMember));
  const [masters, replicas] = [nodes.slice(0, 3), nodes.slice(3)];
  for (const [index, { client }] of masters.entries()) {
    await client.cluster("SET-CONFIG-EPOCH", index + 1);
    await client.cluster("ADDSLOTSRANGE", index * 5462, Math.min(16383, index * 5462 + 5461));
  }
  for (const [index, { client }] of nodes.entries()) {
    await Promise.all(
      nodes.slice(0, index).map(({ port, bus }) => client.cluster("MEET", "127.0.0.1", port, bus)),
    );
  }
  await Promise.all(
    replicas.map(async (replica, index) => {
      const id = await masters[index].client.cluster("MYID");
      await until(() => replica.client.cluster("REPLICATE", id));
      await isReplicating(replica);
    }),
  );
  for (const { client } of nodes) {
    await until(async () => (await client.cluster("INFO")).includes("cluster_state:ok"));
    await until(async () => (await client.cluster("NODES")).split("slave").length === replicas.length + 1);
  }
  return { masters, replicas, nodes, store: { cluster: masters.map(addressOf) } };
}
