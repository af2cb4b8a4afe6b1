/** Sets a key in a map that keeps only the `capacity` keys that were set last. */
export function setRecent<Key, Value>(map: Map<Key, Value>, key: Key, value: Value, capacity: number): void {
  map.delete(key)
  map.set(key, value)
  if (map.size > capacity) map.delete(map.keys().next().value as Key)
}
