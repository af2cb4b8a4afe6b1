import { MAX_CLEARED_BYTES } from '../store/retained-values.js'
import { ENTRY_OVERHEAD_BYTES } from '../store/store.js'

/**
 * The part of the Lua script that keeps retained messages, by the rules of `RetainedValues`. Its keys never expire:
 *
 *   retained:ROOM         A hash. `t:TOPIC` is a topic's record, `s:TOPIC` its pool and size, `x:TOPIC` a record that was
 *                         found damaged, `bytes` the size of
 *                         the room's share of the site's pool, and `last` its highest id.
 *   retained-bytes:POOL   The size of a pool.
 *   retained-ages:POOL    The topics of a pool from which the oldest may be dropped, as ROOM, a line feed and TOPIC.
 *
 * A record is `[series, pool, bytes, values]` in MessagePack, and a value is `[id, frame, form, sent, isClear]`.
 */
export const RETAINED_SCRIPT = `
local function siteBytesIn(name) return tonumber(redis.call('HMGET', key('retained', name), 'bytes')[1]) or 0 end

local function countTopic(name, pool, bytes)
  redis.call('INCRBY', key('retained-bytes', pool), digits(bytes))
  if pool == 'site' then redis.call('HSET', key('retained', name), 'bytes', digits(siteBytesIn(name) + bytes)) end
end

-- The size has a field of its own, so that a record which cannot be read still gives its space back.
local function removeTopic(name, topic)
  local hash = key('retained', name)
  local pool, bytes = string.match(redis.call('HMGET', hash, 's:' .. topic)[1] or '', '^(%a+) (%d+)$')
  if pool then
    countTopic(name, pool, -tonumber(bytes))
    redis.call('ZREM', key('retained-ages', pool), name .. '\\n' .. topic)
  end
  redis.call('HDEL', hash, 't:' .. topic, 's:' .. topic)
  if siteBytesIn(name) == 0 then redis.call('HDEL', hash, 'bytes') end
  if redis.call('HLEN', hash) == 1 then redis.call('HDEL', hash, 'last') end
end

local function loadTopic(name, topic)
  local packed = redis.call('HMGET', key('retained', name), 't:' .. topic)[1]
  if not packed then return nil end
  local isRead, record = pcall(function()
    local series, pool, bytes, values = unpack(cmsgpack.unpack(packed))
    assert(tonumber(series) and type(pool) == 'string' and tonumber(bytes) and #values > 0)
    for _, value in ipairs(values) do assert(#value == 5 and tonumber(value[1])) end
    return { series = series, pool = pool, bytes = bytes, values = values }
  end)
  if isRead then return record end
  redis.call('HSET', key('retained', name), 'x:' .. topic, packed)
  removeTopic(name, topic)
end

-- Drops the topics of a pool that were written longest ago, but never the last. Returns whether it has dropped any.
local function enforcePoolLimit(pool, maxPoolBytes)
  local ages, hasDropped = key('retained-ages', pool), false
  while numberAt(key('retained-bytes', pool)) > maxPoolBytes and redis.call('ZCARD', ages) > 1 do
    local oldest = redis.call('ZRANGE', ages, 0, 0)[1]
    local name, topic = string.match(oldest, '^([^\\n]*)\\n(.*)$')
    removeTopic(name, topic)
    redis.call('ZREM', ages, oldest)
    hasDropped = true
  end
  return hasDropped
end

-- Retains the message with the cursor id. The request is the JSON of a RetainRequest and of RetainedLimits. Returns the
-- topic's series and count, and whether clients' topics were dropped. Returns nothing if the site's pool has no room.
local function retain(id, frame, form, requestJson)
  local request = cjson.decode(requestJson)
  local topic, pool = request.topic, request.pool
  local previous = loadTopic(room, topic)
  local values = previous and pool ~= 'cleared' and previous.values or {}
  values[#values + 1] = { id, frame, form, request.sent and digits(request.sent) or '', pool == 'cleared' and 1 or 0 }

  local maxTopicBytes = request.maxRetainedBytes
  if pool == 'site' then
    local leftInAll = request.maxTotalRetainedBytes - numberAt(key('retained-bytes', pool))
    local freed = previous and previous.pool == pool and previous.bytes or 0
    maxTopicBytes = freed + math.min(maxTopicBytes - siteBytesIn(room), leftInAll)
  end
  local bytes = #room
  for _, value in ipairs(values) do bytes = bytes + ${ENTRY_OVERHEAD_BYTES} + #value[2] end
  while #values > request.count or (bytes > maxTopicBytes and #values > 1) do
    bytes = bytes - ${ENTRY_OVERHEAD_BYTES} - #table.remove(values, 1)[2]
  end
  if bytes > maxTopicBytes and pool == 'site' then return nil end

  local series = previous and previous.series or id
  if previous then removeTopic(room, topic) end
  redis.call('HSET', key('retained'), 't:' .. topic, cmsgpack.pack({ series, pool, bytes, values }),
    's:' .. topic, pool .. ' ' .. digits(bytes), 'last', id)
  countTopic(room, pool, bytes)
  if pool == 'site' then return series, #values, false end
  redis.call('ZADD', key('retained-ages', pool), id, room .. '\\n' .. topic)
  local hasDropped = enforcePoolLimit(pool, pool == 'clients' and request.maxTotalClientRetainedBytes or ${MAX_CLEARED_BYTES})
  return series, #values, hasDropped and pool == 'clients'
end

local function retainedTopics()
  local found = {}
  for _, field in ipairs(fieldsWithPrefix(key('retained'), 't:')) do
    local record = loadTopic(room, field[1])
    if record then found[#found + 1] = { field[1], record.series, record.pool, record.values } end
  end
  return found
end
`
