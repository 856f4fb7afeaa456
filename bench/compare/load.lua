-- Sends browser-like requests, each with the next cookie of a file, and counts replies that are not the upstream's.
local requests, position, threads = {}, 0, {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

local HEADERS = {
  "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  "Accept: text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8",
  "Accept-Encoding: gzip, deflate, br",
  "Accept-Language: en-US,en;q=0.9",
  "Referer: http://127.0.0.1/app/start",
  "Sec-Fetch-Dest: document",
  "Sec-Fetch-Mode: navigate",
  "Sec-Fetch-Site: same-origin",
}

-- Browsers differ in the order of their headers. With only one order, V8 would specialize in it.
local function heads()
  local all = {}
  for first = 1, #HEADERS do
    local lines = { "GET " .. wrk.path .. " HTTP/1.1", "Host: " .. wrk.host .. ":" .. wrk.port }
    for step = 0, #HEADERS - 1 do
      lines[#lines + 1] = HEADERS[(first + step) % #HEADERS + 1]
    end
    all[first] = table.concat(lines, "\r\n")
  end
  return all
end

function init(args)
  local orders, cookies = heads(), {}
  for cookie in io.lines(args[1]) do
    cookies[#cookies + 1] = cookie
  end
  for index = 0, math.max(#cookies, #orders) - 1 do
    local cookie = cookies[index % #cookies + 1]
    requests[index + 1] = orders[index % #orders + 1] .. "\r\nCookie: theme=dark; " .. cookie .. "\r\n\r\n"
  end
  position = tonumber(args[2])
end

function request()
  position = position % #requests + 1
  return requests[position]
end

function response(status, headers)
  if status ~= 200 or (headers["X-Upstream"] or headers["x-upstream"]) ~= "yes" then
    wrong = wrong + 1
  end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  io.write(string.format('\n{"requests":%d,"microseconds":%d,"p99":%d,"failed":%d}\n',
    summary.requests, summary.duration, latency:percentile(99), failed))
end
