-- Sends the requests of a file in turn (method, path, authorization, body; tab-separated) and checks every answer.
local requests, position, expected, threads = {}, 0, nil, {}
local left
wrong = 0

local ffi = require("ffi")
ffi.cdef("int getpid(); int kill(int pid, int signal);")
local SIGINT = 2

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  expected, left = args[2], tonumber(args[3])
  for line in io.lines(args[1]) do
    local method, path, authorization, body = line:match("([^\t]*)\t([^\t]*)\t([^\t]*)\t(.*)")
    local headers = {}
    if authorization ~= "" then headers["Authorization"] = authorization end
    if body ~= "" then headers["Content-Type"] = "application/x-www-form-urlencoded" else body = nil end
    requests[#requests + 1] = wrk.format(method, path, headers, body)
  end
end

function request()
  position = position % #requests + 1
  return requests[position]
end

function response(status, headers, body)
  if status ~= 200 or not string.find(body or "", expected, 1, true) then wrong = wrong + 1 end
  left = left - 1
  -- wrk has no other way to end before its time.
  if left == 0 then
    wrk.thread:stop()
    ffi.C.kill(ffi.C.getpid(), SIGINT)
  end
end

function done(summary)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  io.write(string.format('{"answers":%d,"seconds":%f,"wrong":%d}\n',
    summary.requests, summary.duration / 1e6, failed))
end
