import {
  ENTRY_BYTES,
  KEPT_SESSIONS,
  KEPT_STREAMS,
  READ_BYTES,
  READ_ENTRIES,
  TICKS_PER_MS,
} from '../store/store.js'

/** Starts every key and channel. The number is the version of what they hold. */
export const PREFIX = 'station-client:1:'
/** How many fields all sessions may have together. A stream is one, and a session has two of its own. */
const KEPT_FIELDS = 2_000_000

/**
 * All that a station does in Redis, as one script, so that a number is checked and taken in one step.
 *
 *   log:ROOM             a stream of the room's entries, each with its cursor as its id
 *   room:ROOM            a hash: `head`, the size of the log, its `oldest` cursor, and `held` once it has had a session
 *   session:ID:ROOM      a hash: `start`, `born`, `m:STREAM` for each mark, `r:ID` for each request in a handler
 *   batch:STATION:ROOM   that station's last batch and its outcomes, in case it never read the reply
 *   alive:STATION        there while that station is
 *   wrote:STATION        the time of its last batch, by which it can tell that Redis has lost some
 *   void                 sessions that were born by this time may have lost marks, and count as unknown
 *   sizes, ages, total   the logs by size and by last use, and their sum
 *   sessions             the sessions by last use
 *   weights, weight      the sessions by their number of fields, and its sum
 *
 * Its arguments are the operation, the room, the station, the four limits, and then the operation's own.
 */
export const SCRIPT = `
local operation, room, station = ARGV[1], ARGV[2], ARGV[3]
local maxBytes, maxTotal = tonumber(ARGV[4]), tonumber(ARGV[5])
local historyMs, sessionMs = tonumber(ARGV[6]), tonumber(ARGV[7])
local FIRST = 8
local function global(name) return '${PREFIX}' .. name end
local function key(name, of) return global(name .. ':' .. (of or room)) end
local function digits(number) return string.format('%.0f', number) end
local function numberAt(name) return tonumber(redis.call('GET', name)) or 0 end
local time = redis.call('TIME')
local now = (time[1] * 1000 + math.floor(time[2] / 1000)) * ${TICKS_PER_MS}
local tooOld = now - historyMs * ${TICKS_PER_MS}
local keepMs = digits(math.max(historyMs, sessionMs))
local outageMs = digits(math.max(historyMs, 600000))
local void = numberAt(global('void'))

if operation == 'check' then
  local wrote = tonumber(ARGV[FIRST])
  if now - wrote > keepMs * ${TICKS_PER_MS} or numberAt(key('wrote', station)) >= wrote then return 0 end
  redis.call('SET', global('void'), digits(math.max(void, wrote)), 'PX', keepMs)
  return 1
end

local function cursorOf(entry) return tonumber(string.match(entry[1], '%d+')) end
local function first(name) return redis.call('XRANGE', key('log', name), '-', '+', 'COUNT', 1)[1] end

local function save(state)
  local meta, name = key('room', state.name), state.name
  redis.call('HSET', meta, 'head', digits(state.head), 'bytes', digits(state.bytes),
    'oldest', state.oldest and digits(state.oldest) or '')
  -- Only a session can come back for a room's head. A station needs it just through an outage.
  redis.call('PEXPIRE', meta, redis.call('HEXISTS', meta, 'held') == 1 and keepMs or outageMs)
  local before = tonumber(redis.call('ZSCORE', global('sizes'), name)) or 0
  if before ~= state.bytes then redis.call('INCRBY', global('total'), digits(state.bytes - before)) end
  for set, score in pairs({ sizes = state.bytes, ages = state.head }) do
    if state.bytes > 0 then redis.call('ZADD', global(set), digits(score), name)
    else redis.call('ZREM', global(set), name) end
  end
  for _, each in ipairs({ 'sizes', 'ages', 'total' }) do redis.call('PEXPIRE', global(each), keepMs) end
end

local function load(name)
  local held = redis.call('HMGET', key('room', name), 'head', 'bytes', 'oldest')
  local state = { name = name, head = tonumber(held[1]) or now, bytes = tonumber(held[2]), oldest = tonumber(held[3]) }
  if not held[1] then redis.call('DEL', key('log', name)) end
  if redis.call('XLEN', key('log', name)) == 0 then state.bytes, state.oldest = 0, nil end
  if not held[1] then save(state) end
  return state
end

local function trim(state, most)
  local entry
  while state.oldest and (state.bytes > most or state.oldest < tooOld) do
    entry = entry or first(state.name)
    redis.call('XDEL', key('log', state.name), entry[1])
    state.bytes = state.bytes - ${ENTRY_BYTES} - #entry[2][2]
    entry = first(state.name)
    state.oldest = entry and cursorOf(entry)
  end
end

-- The largest logs give way, so that a busy room costs a quiet one nothing.
local function boundTotal()
  for _, name in ipairs(redis.call('ZRANGEBYSCORE', global('ages'), 0, digits(tooOld), 'LIMIT', 0, 8)) do
    redis.call('DEL', key('log', name))
    save(load(name))
  end
  while numberAt(global('total')) > maxTotal do
    local name = redis.call('ZREVRANGE', global('sizes'), 0, 0)[1]
    if not name then return redis.call('DEL', global('total')) end
    local state = load(name)
    trim(state, state.bytes - math.min(state.bytes / 2, ${READ_BYTES}))
    save(state)
  end
end

-- A session weighs as much as it has fields. One that is gone weighs nothing.
local function weigh(session)
  local weight, before = redis.call('HLEN', session), tonumber(redis.call('ZSCORE', global('weights'), session)) or 0
  redis.call('INCRBY', global('weight'), digits(weight - before))
  if weight > 0 then return redis.call('ZADD', global('weights'), weight, session) end
  redis.call('ZREM', global('weights'), session)
  redis.call('ZREM', global('sessions'), session)
end

local function forget(session)
  redis.call('DEL', session)
  weigh(session)
end

-- The heaviest give way first, so that a few of them cannot push out all others.
local function boundSessions()
  local expired = digits(now - sessionMs * ${TICKS_PER_MS})
  for _, session in ipairs(redis.call('ZRANGEBYSCORE', global('sessions'), 0, expired, 'LIMIT', 0, 2)) do weigh(session) end
  if redis.call('ZCARD', global('sessions')) > ${KEPT_SESSIONS} then forget(redis.call('ZRANGE', global('sessions'), 0, 0)[1]) end
  while numberAt(global('weight')) > ${KEPT_FIELDS} do
    local heaviest = redis.call('ZREVRANGE', global('weights'), 0, 0)[1]
    if not heaviest then return redis.call('DEL', global('weight')) end
    forget(heaviest)
  end
end

local function renew(session)
  if redis.call('PEXPIRE', session, digits(sessionMs)) == 0 then return end
  redis.call('ZADD', global('sessions'), digits(now), session)
  weigh(session)
  boundSessions()
  for _, each in ipairs({ 'sessions', 'weights', 'weight' }) do redis.call('PEXPIRE', global(each), keepMs) end
end

if operation == 'append' then boundTotal() end
local log, state = key('log'), load(room)

local function fields(hash, kind)
  local all, found = redis.call('HGETALL', hash), {}
  for i = 1, #all, 2 do
    if string.sub(all[i], 1, 2) == kind then found[#found + 1] = { string.sub(all[i], 3), all[i + 1] } end
  end
  return found
end

-- A mark is a number and the cursor at which it was set.
local function forgetStreams(session)
  local marks = fields(session, 'm:')
  local function movedAt(mark) return tonumber(string.match(mark[2], '%d+$')) end
  table.sort(marks, function(a, b) return movedAt(a) > movedAt(b) end)
  for i = ${KEPT_STREAMS + 1}, #marks do redis.call('HDEL', session, 'm:' .. marks[i][1]) end
end

local function number(from, stream, seq, follows, asks)
  local session = key('session:' .. from)
  local held = redis.call('HMGET', session, 'born', 'm:' .. stream)
  local mark = held[2] and tonumber(string.match(held[2], '%d+')) or 0
  if (tonumber(held[1]) or 0) <= void then return 'l' end
  if tonumber(seq) <= mark then return 'r' end
  if mark < tonumber(follows) then return 'l' end
  redis.call('HSET', session, 'm:' .. stream, seq .. ' ' .. digits(state.head))
  if asks ~= '' then redis.call('HSET', session, 'r:' .. asks, station) end
  if mark == 0 and redis.call('HLEN', session) > ${KEPT_STREAMS} then forgetStreams(session) end
  return 't'
end

if operation == 'append' then
  local batch = key('batch:' .. station)
  local last = redis.call('HMGET', batch, 'number', 'outcomes', 'at')
  if last[1] and tonumber(last[1]) >= tonumber(ARGV[FIRST]) then return { last[2], digits(state.head), last[3] } end
  -- Before the batch, so that every station gets a chance to read it.
  trim(state, maxBytes)
  local outcomes = {}
  for i = FIRST + 1, #ARGV, 9 do
    local frame, form, from, to, stream, seq, follows, asks, answers = unpack(ARGV, i, i + 8)
    local outcome = stream == '' and 't' or number(from, stream, seq, follows, asks)
    outcomes[#outcomes + 1] = outcome
    if answers ~= '' then redis.call('HDEL', key('session:' .. to), 'r:' .. answers) end
    if outcome == 't' then
      local after = state.head
      state.head = math.max(state.head + 1, now)
      redis.call('XADD', log, digits(state.head) .. '-0',
        'frame', frame, 'form', form, 'after', digits(after), 'from', from, 'to', to)
      state.bytes, state.oldest = state.bytes + ${ENTRY_BYTES} + #frame, state.oldest or state.head
    end
  end
  outcomes = table.concat(outcomes)
  save(state)
  redis.call('PEXPIRE', log, digits(historyMs))
  redis.call('HSET', batch, 'number', ARGV[FIRST], 'outcomes', outcomes, 'at', digits(now))
  redis.call('SET', key('wrote', station), digits(now), 'PX', keepMs)
  redis.call('PEXPIRE', batch, outageMs)
  redis.call('PUBLISH', log, '')
  return { outcomes, digits(state.head), digits(now) }
end

if operation == 'read' then
  local after, reads, entries, size = tonumber(ARGV[FIRST]), tonumber(ARGV[FIRST + 1]), {}, 0
  local sequel = redis.call('XRANGE', log, ARGV[FIRST] .. '-1', '+', 'COUNT', 1)[1]
  if (sequel and tonumber(sequel[2][6]) or state.head) == after then
    local more = { sequel }
    while #more > 0 do
      for _, entry in ipairs(more) do
        if #entries >= reads * ${READ_ENTRIES} or size >= reads * ${READ_BYTES} then
          return { 'whole', digits(state.head), entries }
        end
        local values = entry[2]
        entries[#entries + 1] = { digits(cursorOf(entry)), values[2], values[4], values[6], values[8], values[10] }
        size = size + #values[2]
      end
      -- Large entries come one at a time, since most of a bunch would be fetched in vain.
      more = redis.call('XRANGE', log, entries[#entries][1] .. '-1', '+', 'COUNT', size > #entries * 32768 and 1 or 32)
    end
    return { 'whole', digits(state.head), entries }
  end
  local entry = first(room)
  local floor = entry and tonumber(entry[2][6]) or state.head
  return { after < floor and 'trimmed' or 'unknown', digits(state.head), {} }
end

if operation == 'open' then
  local session = key('session:' .. ARGV[FIRST])
  if ARGV[FIRST + 1] == 'create' then
    redis.call('HSET', session, 'start', digits(state.head), 'born', digits(math.max(now, void + 1)))
  end
  local start, born = unpack(redis.call('HMGET', session, 'start', 'born'))
  if (tonumber(born) or 0) <= void then return {} end
  renew(session)
  redis.call('HSET', key('room'), 'held', 1)
  save(state)
  return { start, digits(state.head), fields(session, 'm:') }
end

-- The requests of a session that other stations have taken, each with whether that station lives.
if operation == 'requests' then
  local found = {}
  for _, request in ipairs(fields(key('session:' .. ARGV[FIRST]), 'r:')) do
    if request[2] ~= station then
      found[#found + 1] = { request[1], redis.call('EXISTS', key('alive', request[2])) }
    end
  end
  return found
end

-- 'keep' renews a room and the given sessions.
trim(state, maxBytes)
save(state)
for i = FIRST, #ARGV do renew(key('session:' .. ARGV[i])) end
return digits(state.head)
`
