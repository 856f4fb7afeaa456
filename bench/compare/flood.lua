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

local threads = {}
refused = 0

function setup(thread)
  table.insert(threads, thread)
end

-- In a spread flood, only a 401 shows that a password was hashed.
function response(status)
  if status == 401 or (status == 429 and not isSpread) then
    refused = refused + 1
  end
end

function done()
  io.write(string.format("\nrefused %d\n", threads[1]:get("refused")))
end
