import {
  ENTRY_OVERHEAD_BYTES,
  MAX_READ_BYTES,
  MAX_READ_ENTRIES,
  MAX_SESSIONS,
  MAX_STREAMS,
  TICKS_PER_MS,
} from '../store/store.js'
import { RETAINED_SCRIPT } from './retained-script.js'

/** Starts the name of every key and channel. The number is the version of their format. */
export const PREFIX = 'station-client:1:'
/** How many hash fields all sessions may have together. A session has two, and one for each stream and open request. */
const MAX_SESSION_FIELDS = 2_000_000
/** The keys that a station needs to get through an outage are kept for at least this long. */
const MIN_OUTAGE_MS = 600_000
/** Each call cleans up only a few expired logs or sessions, so that it does not block Redis for long. */
const EXPIRED_LOGS_PER_CALL = 8
const EXPIRED_SESSIONS_PER_CALL = 2
/** A read fetches this many entries at a time, unless their average size is over `LARGE_ENTRY_BYTES`. */
const ENTRIES_PER_FETCH = 32
const LARGE_ENTRY_BYTES = 2 ** 15

/** Every command that the script runs. docs/reference/station.md lists them for a Redis user's ACL. */
const SCRIPT_COMMANDS =
  'DEL EXISTS GET HDEL HEXISTS HGETALL HLEN HMGET HSET INCRBY PEXPIRE PUBLISH SET TIME XADD XDEL XLEN XRANGE ZADD ZCARD ZRANGE ZRANGEBYSCORE ZREM ZREVRANGE ZSCORE'

/**
 * The Lua script through which a station reads and changes its rooms and sessions in Redis. Redis runs a script
 * atomically, so a message's sequence number is checked and its entry appended in one step.
 *
 * The keys, each after `PREFIX`:
 *
 *   log:ROOM             A stream of the room's entries. An entry's id is its cursor.
 *   room:ROOM            A hash of the log's `head`, size in `bytes` and `oldest` cursor. It also has `held` once the
 *                        room has had a session.
 *   session:ID:ROOM      A hash of the `start` cursor, the time `born`, `m:STREAM` for each stream's watermark, and
 *                        `r:ID` for each request that is in a station's handler.
 *   batch:STATION:ROOM   The station's last batch number and outcomes, in case the station never read the reply.
 *   alive:STATION        The station's heartbeat, which expires when the station dies.
 *   wrote:STATION        The time of the station's last batch. An older time than it expects shows a loss of data.
 *   void                 A time. Sessions that were born by then may have lost watermarks, and count as unknown.
 *   sizes, ages, total   The logs sorted by size and by last use, and the sum of their sizes.
 *   sessions             The sessions sorted by last use.
 *   weights, weight      The sessions sorted by their number of fields, and the sum of those numbers.
 *
 * retained-script.ts and redis-directory.ts describe their own keys.
 *
 * The arguments are the operation, the room, the station's id, the four limits of `Retention`, and then these:
 *
 *   permissions  None. It is the only argument, and fails unless the Redis user may run each of `SCRIPT_COMMANDS`.
 *   check      The time of the station's last write. Returns 1 if Redis has lost that write.
 *   append     The batch's number, and ten arguments for each write.
 *   read       The cursor to read after, the number of pages, and perhaps a size. The read then stops before an entry of
 *              that size. If that is the first, the status is `large`, and the size follows the rows.
 *   open       The session's id, and `create` or an empty string.
 *   requests   The session's id.
 *   watch      None. As `keep`, and also returns the room's retained topics and the number of damaged ones.
 *   keep       The ids of the sessions to renew.
 */
export const SCRIPT = `
local operation, room, station = ARGV[1], ARGV[2], ARGV[3]
if operation == 'permissions' then
  -- Redis 6 cannot be asked. It reports a missing permission when the command runs.
  if not redis.acl_check_cmd then return redis.call('TIME') end
  local probe = '${PREFIX}probe'
  local ARITY = { TIME = 0, HDEL = 2, HEXISTS = 2, HMGET = 2, HSET = 3, INCRBY = 2, PEXPIRE = 2, PUBLISH = 2, SET = 2,
    XADD = 4, XDEL = 2, XRANGE = 3, ZADD = 3, ZRANGE = 3, ZRANGEBYSCORE = 3, ZREM = 2, ZREVRANGE = 3, ZSCORE = 2 }
  for command in string.gmatch('${SCRIPT_COMMANDS}', '%u+') do
    local args = { command }
    -- The first argument of each command but TIME is a key or a channel, which Redis checks too.
    for i = 1, ARITY[command] or 1 do args[i + 1] = probe end
    if not redis.acl_check_cmd(unpack(args)) then return redis.error_reply('NOPERM the user needs +' .. string.lower(command)) end
  end
  return 1
end
local maxBytes, maxTotal = tonumber(ARGV[4]), tonumber(ARGV[5])
local historyMs, sessionMs = tonumber(ARGV[6]), tonumber(ARGV[7])
local FIRST_ARG = 8
local function globalKey(name) return '${PREFIX}' .. name end
-- The key of something that belongs to this call's room, or else to the given room or station.
local function key(name, suffix) return globalKey(name .. ':' .. (suffix or room)) end
-- Lua would write a number as large as a cursor with an exponent.
local function digits(number) return string.format('%.0f', number) end
local function numberAt(name) return tonumber(redis.call('GET', name)) or 0 end
local time = redis.call('TIME')
local now = (time[1] * 1000 + math.floor(time[2] / 1000)) * ${TICKS_PER_MS}
local minCursor = now - historyMs * ${TICKS_PER_MS}
local keepMs = digits(math.max(historyMs, sessionMs))
local outageMs = digits(math.max(historyMs, ${MIN_OUTAGE_MS}))
local voidUntil = numberAt(globalKey('void'))

if operation == 'check' then
  local wrote = tonumber(ARGV[FIRST_ARG])
  if now - wrote > keepMs * ${TICKS_PER_MS} or numberAt(key('wrote', station)) >= wrote then return 0 end
  redis.call('SET', globalKey('void'), digits(math.max(voidUntil, wrote)), 'PX', keepMs)
  return 1
end

-- An entry is { id, { name, value, ... } }, with the fields in the order in which 'append' gives them to XADD.
local FRAME, FORM, AFTER, FROM, TO, RETAINED = 2, 4, 6, 8, 10, 12
local function cursorOf(entry) return tonumber(string.match(entry[1], '%d+')) end
local function firstEntry(name) return redis.call('XRANGE', key('log', name), '-', '+', 'COUNT', 1)[1] end

local function saveRoom(state)
  local meta, name = key('room', state.name), state.name
  redis.call('HSET', meta, 'head', digits(state.head), 'bytes', digits(state.bytes),
    'oldest', state.oldest and digits(state.oldest) or '')
  -- Only a session can come back for the room's head much later. Otherwise it just has to outlast an outage.
  redis.call('PEXPIRE', meta, redis.call('HEXISTS', meta, 'held') == 1 and keepMs or outageMs)
  local before = tonumber(redis.call('ZSCORE', globalKey('sizes'), name)) or 0
  if before ~= state.bytes then redis.call('INCRBY', globalKey('total'), digits(state.bytes - before)) end
  for set, score in pairs({ sizes = state.bytes, ages = state.head }) do
    if state.bytes > 0 then redis.call('ZADD', globalKey(set), digits(score), name)
    else redis.call('ZREM', globalKey(set), name) end
  end
  for _, indexName in ipairs({ 'sizes', 'ages', 'total' }) do redis.call('PEXPIRE', globalKey(indexName), keepMs) end
end

local function loadRoom(name)
  local stored = redis.call('HMGET', key('room', name), 'head', 'bytes', 'oldest')
  local state = { name = name, head = tonumber(stored[1]) or now, bytes = tonumber(stored[2]), oldest = tonumber(stored[3]) }
  if not stored[1] then
    redis.call('DEL', key('log', name))
    -- A retained message's id is its cursor, so new cursors stay above those ids even if the clock has been set back.
    state.head = math.max(now, tonumber(redis.call('HMGET', key('retained', name), 'last')[1]) or 0)
  end
  if redis.call('XLEN', key('log', name)) == 0 then state.bytes, state.oldest = 0, nil end
  if not stored[1] then saveRoom(state) end
  return state
end

local function trim(state, limit)
  local entry
  while state.oldest and (state.bytes > limit or state.oldest < minCursor) do
    entry = entry or firstEntry(state.name)
    redis.call('XDEL', key('log', state.name), entry[1])
    state.bytes = state.bytes - ${ENTRY_OVERHEAD_BYTES} - #entry[2][FRAME]
    entry = firstEntry(state.name)
    state.oldest = entry and cursorOf(entry)
  end
end

-- Deletes expired logs, and then trims the largest, so that a busy room does not cost a quiet room its history.
local function enforceTotalLimit()
  for _, name in ipairs(redis.call('ZRANGEBYSCORE', globalKey('ages'), 0, digits(minCursor), 'LIMIT', 0, ${EXPIRED_LOGS_PER_CALL})) do
    redis.call('DEL', key('log', name))
    saveRoom(loadRoom(name))
  end
  while numberAt(globalKey('total')) > maxTotal do
    local name = redis.call('ZREVRANGE', globalKey('sizes'), 0, 0)[1]
    if not name then return redis.call('DEL', globalKey('total')) end
    local state = loadRoom(name)
    trim(state, state.bytes - math.min(state.bytes / 2, ${MAX_READ_BYTES}))
    saveRoom(state)
  end
end

-- A session's weight is its number of fields. A session that no longer exists is removed from the sorted sets.
local function updateWeight(session)
  local weight = redis.call('HLEN', session)
  local before = tonumber(redis.call('ZSCORE', globalKey('weights'), session)) or 0
  redis.call('INCRBY', globalKey('weight'), digits(weight - before))
  if weight > 0 then return redis.call('ZADD', globalKey('weights'), weight, session) end
  redis.call('ZREM', globalKey('weights'), session)
  redis.call('ZREM', globalKey('sessions'), session)
end

local function deleteSession(session)
  redis.call('DEL', session)
  updateWeight(session)
end

-- The heaviest sessions are deleted first, so that a few of them cannot push out all the others.
local function enforceSessionLimits()
  local expired = digits(now - sessionMs * ${TICKS_PER_MS})
  local expiredSessions = redis.call('ZRANGEBYSCORE', globalKey('sessions'), 0, expired, 'LIMIT', 0, ${EXPIRED_SESSIONS_PER_CALL})
  for _, session in ipairs(expiredSessions) do updateWeight(session) end
  if redis.call('ZCARD', globalKey('sessions')) > ${MAX_SESSIONS} then
    deleteSession(redis.call('ZRANGE', globalKey('sessions'), 0, 0)[1])
  end
  while numberAt(globalKey('weight')) > ${MAX_SESSION_FIELDS} do
    local heaviest = redis.call('ZREVRANGE', globalKey('weights'), 0, 0)[1]
    if not heaviest then return redis.call('DEL', globalKey('weight')) end
    deleteSession(heaviest)
  end
end

local function renew(session)
  if redis.call('PEXPIRE', session, digits(sessionMs)) == 0 then return end
  redis.call('ZADD', globalKey('sessions'), digits(now), session)
  updateWeight(session)
  enforceSessionLimits()
  for _, indexName in ipairs({ 'sessions', 'weights', 'weight' }) do redis.call('PEXPIRE', globalKey(indexName), keepMs) end
end

if operation == 'append' then enforceTotalLimit() end
local log, state = key('log'), loadRoom(room)

local function fieldsWithPrefix(hash, prefix)
  local all, found = redis.call('HGETALL', hash), {}
  for i = 1, #all, 2 do
    if string.sub(all[i], 1, 2) == prefix then found[#found + 1] = { string.sub(all[i], 3), all[i + 1] } end
  end
  return found
end

${RETAINED_SCRIPT}
-- Keeps only the most recently used streams. A stored watermark is a number, and the cursor at which it was set.
local function pruneStreams(session)
  local watermarks = fieldsWithPrefix(session, 'm:')
  local function movedAt(watermark) return tonumber(string.match(watermark[2], '%d+$')) end
  table.sort(watermarks, function(a, b) return movedAt(a) > movedAt(b) end)
  for i = ${MAX_STREAMS + 1}, #watermarks do redis.call('HDEL', session, 'm:' .. watermarks[i][1]) end
end

-- Returns 't' if the message is accepted (taken), 'r' if it is a duplicate (repeated), and 'l' if data was lost.
local function advanceWatermark(from, stream, seq, previousSeq, requestId)
  local session = key('session:' .. from)
  local stored = redis.call('HMGET', session, 'born', 'm:' .. stream)
  local watermark = stored[2] and tonumber(string.match(stored[2], '%d+')) or 0
  if (tonumber(stored[1]) or 0) <= voidUntil then return 'l' end
  if tonumber(seq) <= watermark then return 'r' end
  if watermark < tonumber(previousSeq) then return 'l' end
  redis.call('HSET', session, 'm:' .. stream, seq .. ' ' .. digits(state.head))
  if requestId ~= '' then redis.call('HSET', session, 'r:' .. requestId, station) end
  if watermark == 0 and redis.call('HLEN', session) > ${MAX_STREAMS} then pruneStreams(session) end
  return 't'
end

if operation == 'append' then
  local batch = key('batch:' .. station)
  local last = redis.call('HMGET', batch, 'number', 'outcomes', 'at')
  -- A batch that was already applied gets the same outcomes again, and a 1 to say so.
  if last[1] and tonumber(last[1]) >= tonumber(ARGV[FIRST_ARG]) then return { last[2], digits(state.head), last[3], 1 } end
  -- Trimming comes before the batch is added, so that every station gets a chance to read the batch.
  trim(state, maxBytes)
  local outcomes = {}
  for i = FIRST_ARG + 1, #ARGV, 10 do
    local frame, form, from, to, stream, seq, previousSeq, requestId, responseTo, retainRequest = unpack(ARGV, i, i + 9)
    local outcome = stream == '' and 't' or advanceWatermark(from, stream, seq, previousSeq, requestId)
    local cursor = math.max(state.head + 1, now)
    local fields = { 'frame', frame, 'form', form, 'after', digits(state.head), 'from', from, 'to', to }
    if responseTo ~= '' then redis.call('HDEL', key('session:' .. to), 'r:' .. responseTo) end
    -- 'f' says that the retained pool is full, and 'e' that the write is taken and has evicted other topics.
    if outcome == 't' and retainRequest ~= '' then
      local series, count, hasEvicted = retain(digits(cursor), frame, form, retainRequest)
      if series then fields[RETAINED - 1], fields[RETAINED] = 'retained', series .. ' ' .. count .. ' ' .. retainRequest end
      outcome = not series and 'f' or hasEvicted and 'e' or 't'
    end
    outcomes[#outcomes + 1] = outcome
    if outcome == 't' or outcome == 'e' then
      state.head = cursor
      redis.call('XADD', log, digits(cursor) .. '-0', unpack(fields))
      state.bytes, state.oldest = state.bytes + ${ENTRY_OVERHEAD_BYTES} + #frame, state.oldest or cursor
    end
  end
  outcomes = table.concat(outcomes)
  saveRoom(state)
  redis.call('PEXPIRE', log, digits(historyMs))
  redis.call('HSET', batch, 'number', ARGV[FIRST_ARG], 'outcomes', outcomes, 'at', digits(now))
  redis.call('SET', key('wrote', station), digits(now), 'PX', keepMs)
  redis.call('PEXPIRE', batch, outageMs)
  redis.call('PUBLISH', log, '')
  return { outcomes, digits(state.head), digits(now) }
end

if operation == 'read' then
  local after, pages, entries, size = tonumber(ARGV[FIRST_ARG]), tonumber(ARGV[FIRST_ARG + 1]), {}, 0
  local nextEntry = redis.call('XRANGE', log, ARGV[FIRST_ARG] .. '-1', '+', 'COUNT', 1)[1]
  if (nextEntry and tonumber(nextEntry[2][AFTER]) or state.head) == after then
    local fetched = { nextEntry }
    while #fetched > 0 do
      for _, entry in ipairs(fetched) do
        if #entries >= pages * ${MAX_READ_ENTRIES} or size >= pages * ${MAX_READ_BYTES} then
          return { 'whole', digits(state.head), entries }
        end
        local values, largeBytes = entry[2], tonumber(ARGV[FIRST_ARG + 2])
        if largeBytes and #values[FRAME] >= largeBytes then
          return { #entries > 0 and 'whole' or 'large', digits(state.head), entries, #values[FRAME] }
        end
        entries[#entries + 1] = {
          digits(cursorOf(entry)), values[FRAME], values[FORM], values[AFTER], values[FROM], values[TO], values[RETAINED] or '',
        }
        size = size + #values[FRAME]
      end
      -- Large entries are fetched one at a time, since most of a larger fetch would not fit in the reply.
      local count = size > #entries * ${LARGE_ENTRY_BYTES} and 1 or ${ENTRIES_PER_FETCH}
      fetched = redis.call('XRANGE', log, entries[#entries][1] .. '-1', '+', 'COUNT', count)
    end
    return { 'whole', digits(state.head), entries }
  end
  local entry = firstEntry(room)
  local floor = entry and tonumber(entry[2][AFTER]) or state.head
  return { after < floor and 'trimmed' or 'unknown', digits(state.head), {} }
end

if operation == 'open' then
  local session = key('session:' .. ARGV[FIRST_ARG])
  if ARGV[FIRST_ARG + 1] == 'create' then
    redis.call('HSET', session, 'start', digits(state.head), 'born', digits(math.max(now, voidUntil + 1)))
  end
  local start, born = unpack(redis.call('HMGET', session, 'start', 'born'))
  if (tonumber(born) or 0) <= voidUntil then return {} end
  renew(session)
  redis.call('HSET', key('room'), 'held', 1)
  saveRoom(state)
  return { start, digits(state.head), fieldsWithPrefix(session, 'm:') }
end

-- Lists the session's requests that other stations are running, each with whether its station is alive.
if operation == 'requests' then
  local found = {}
  for _, request in ipairs(fieldsWithPrefix(key('session:' .. ARGV[FIRST_ARG]), 'r:')) do
    if request[2] ~= station then
      found[#found + 1] = { request[1], redis.call('EXISTS', key('alive', request[2])) }
    end
  end
  return found
end

-- The remaining operations trim and renew the room. 'keep' also renews the given sessions.
trim(state, maxBytes)
saveRoom(state)
if operation == 'watch' then
  local topics = retainedTopics()
  return { digits(state.head), topics, #fieldsWithPrefix(key('retained'), 'x:') }
end
for i = FIRST_ARG, #ARGV do renew(key('session:' .. ARGV[i])) end
return digits(state.head)
`
