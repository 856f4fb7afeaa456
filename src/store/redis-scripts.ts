// Redis runs each script as one step, so no other gateway can come between its read and its write.

/** Arguments: whether a value is expected, that value, whether there is a next one, that one, its lifetime. */
export const SWAP: string = `
local current = redis.call("GET", KEYS[1])
if current ~= (ARGV[1] == "1" and ARGV[2]) then return 0 end
if ARGV[3] == "0" then redis.call("DEL", KEYS[1])
elseif ARGV[5] == "Infinity" then redis.call("SET", KEYS[1], ARGV[4])
else redis.call("SET", KEYS[1], ARGV[4], "PX", ARGV[5]) end
return 1`;

/** Arguments: the amount, and the lifetime of a new counter. */
export const COUNT: string = `
local count = math.max(0, (tonumber(redis.call("GET", KEYS[1])) or 0) + ARGV[1])
local left = redis.call("PTTL", KEYS[1])
if left < 0 then left = tonumber(ARGV[2]) elseif left == 0 then left = 1 end
if count > 0 then redis.call("SET", KEYS[1], count, "PX", left) else redis.call("DEL", KEYS[1]) end
return {count, left}`;

// A set is two sorted sets: its members in byte order, and the same members by expiry.

const DROP_EXPIRED = `
local time = redis.call("TIME")
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local due = redis.call("ZRANGEBYSCORE", KEYS[2], "-inf", now, "LIMIT", 0, 1000)
if #due > 0 then
  redis.call("ZREM", KEYS[1], unpack(due))
  redis.call("ZREM", KEYS[2], unpack(due))
end`;

/** Arguments: the member, its lifetime. The keys themselves expire with their last member. */
export const ADD_MEMBER: string = `${DROP_EXPIRED}
redis.call("ZADD", KEYS[1], 0, ARGV[1])
redis.call("ZADD", KEYS[2], now + ARGV[2], ARGV[1])
if redis.call("PTTL", KEYS[1]) < tonumber(ARGV[2]) then
  redis.call("PEXPIRE", KEYS[1], ARGV[2])
  redis.call("PEXPIRE", KEYS[2], ARGV[2])
end`;

export const REMOVE_MEMBER: string = `
redis.call("ZREM", KEYS[1], ARGV[1])
redis.call("ZREM", KEYS[2], ARGV[1])`;

/** Arguments: where to start, the prefix, how many. Gives 0, and must be run again, while more may be expired. */
export const MEMBERS: string = `${DROP_EXPIRED}
if #due == 1000 then return 0 end
return redis.call("ZRANGEBYLEX", KEYS[1], ARGV[1], "(" .. ARGV[2] .. "\\255", "LIMIT", 0, ARGV[3])`;
