-- Posts wrong passwords. With "spread", each has a name and an address of its own, so no lockout spares a hash.
local count, isSpread = 0, false

function init(args)
  isSpread = args[1] == "spread"
  count = os.time() % 1000 * 10000
end

function request()
  count = isSpread and count + 1 or 0
  local address = string.format("2001:db8:%x:%x::1", math.floor(count / 65536), count % 65536)
  local headers = { ["Content-Type"] = "application/x-www-form-urlencoded", ["X-Forwarded-For"] = address }
  return wrk.format("POST", "/login", headers, "username=guess" .. count .. "&password=wrong")
end
